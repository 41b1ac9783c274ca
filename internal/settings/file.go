package settings

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// File is the config file, checked and compiled.
type File struct {
	Classes *audit.Classifier
	Ignore  func(*audit.Event) bool // nil if nothing is ignored
	Metrics Metrics
	Rules   *detect.Rules
	// Warnings are about entries that are valid, but seldom meant. Each names the file and the line.
	Warnings []string

	written document
}

type document struct {
	UserClasses []audit.ClassRule `yaml:"user_classes"`
	Ignore      struct {
		Services []string `yaml:"services"`
		Actions  []string `yaml:"actions"` // an action, or service/action
	} `yaml:"ignore"`
	Metrics    Metrics       `yaml:"metrics"`
	Detections detect.Config `yaml:"detections"`
}

// LoadFile returns the defaults for an empty path.
func LoadFile(path string) (file *File, err error) {
	var content []byte
	if path != "" {
		content, err = os.ReadFile(path)
		if err != nil {
			return nil, err
		}
	}
	var doc document
	root, err := doc.decode(content)
	if err == nil {
		file, err = doc.compile(root)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, warning := range file.Rules.Warnings() {
		file.Warnings = append(file.Warnings, fmt.Sprintf("%s: %v", path, placeInDetections(root, warning)))
	}
	return file, nil
}

// ChangedBesidesDetections returns the other sections that differ from those of old.
func (f *File) ChangedBesidesDetections(old *File) (sections []string) {
	for field, value := range reflect.ValueOf(f.written).Fields() {
		before := reflect.ValueOf(old.written).FieldByIndex(field.Index)
		if name := keyOf(field); name != "detections" && !reflect.DeepEqual(value.Interface(), before.Interface()) {
			sections = append(sections, name)
		}
	}
	return sections
}

// decode also returns the tree, which knows the lines.
func (doc *document) decode(content []byte) (*yaml.Node, error) {
	root := &yaml.Node{}
	decoder := yaml.NewDecoder(bytes.NewReader(content))
	if err := decoder.Decode(root); errors.Is(err, io.EOF) {
		return root, nil
	} else if err != nil {
		return nil, err
	}
	var second map[string]yaml.Node
	_ = decoder.Decode(&second) // Only a document with content matters.
	if len(second) > 0 {
		return nil, errors.New("it has a second document after ---; put everything in one")
	}
	if err := checkShape(root, reflect.TypeFor[document]()); err != nil {
		return nil, err
	}
	return root, root.Decode(doc)
}

// placeInDetections adds the line to an error of package detect.
func placeInDetections(root *yaml.Node, err error) error {
	mistake, _ := errors.AsType[detect.Mistake](err)
	return fmt.Errorf("line %d: detections: %w", lineOf(root, append([]string{"detections"}, mistake.Path...)), err)
}

func (doc *document) compile(root *yaml.Node) (file *File, err error) {
	file = &File{Metrics: doc.Metrics, Ignore: ignoring(doc.Ignore.Services, doc.Ignore.Actions), written: *doc}
	file.Classes, err = audit.NewClassifier(doc.UserClasses)
	if err != nil {
		return nil, fmt.Errorf("line %d: user_classes: %w", lineOf(root, []string{"user_classes"}), err)
	}
	if err := doc.Metrics.Validate(); err != nil {
		return nil, fmt.Errorf("line %d: metrics.%w", lineOf(root, []string{"metrics"}), err)
	}
	file.Rules, err = detect.Compile(doc.Detections)
	if err != nil {
		return nil, placeInDetections(root, err)
	}
	return file, nil
}

func ignoring(services, actions []string) func(*audit.Event) bool {
	type pair struct{ service, action text.Glob }
	var pairs []pair
	for _, service := range services {
		pairs = append(pairs, pair{service: text.NewGlob(service)})
	}
	for _, entry := range actions {
		if service, action, qualified := strings.Cut(entry, "/"); qualified {
			pairs = append(pairs, pair{text.NewGlob(service), text.NewGlob(action)})
		} else {
			pairs = append(pairs, pair{action: text.NewGlob(entry)})
		}
	}
	if len(pairs) == 0 {
		return nil
	}
	return func(e *audit.Event) bool {
		return slices.ContainsFunc(pairs, func(p pair) bool { return p.service.Allows(e.Service) && p.action.Allows(e.Action) })
	}
}
