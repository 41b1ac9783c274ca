package settings

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// shapeCheck compares YAML with the type that is to hold it. The decoder's own errors speak of Go's types.
type shapeCheck struct {
	mistakes []error
	checked  map[shapeVisit]bool // so that aliases cannot loop or multiply the work
}

type shapeVisit struct {
	node *yaml.Node
	want reflect.Type
}

// checkShape returns each unknown key and each value of the wrong kind, with its line.
func checkShape(root *yaml.Node, want reflect.Type) error {
	c := shapeCheck{checked: map[shapeVisit]bool{}}
	c.value(root.Content[0], want, "the file")
	return errors.Join(c.mistakes...)
}

func (c *shapeCheck) fail(node *yaml.Node, problem string) {
	c.mistakes = append(c.mistakes, fmt.Errorf("line %d: %s", node.Line, problem))
}

// value checks a node. name is what the messages call it.
func (c *shapeCheck) value(node *yaml.Node, want reflect.Type, name string) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if want.Kind() == reflect.Pointer {
		want = want.Elem()
	}
	visit := shapeVisit{node, want}
	if c.checked[visit] || node.ShortTag() == "!!null" {
		return
	}
	c.checked[visit] = true

	kind, words := shapeOf(want)
	blank := reflect.New(want).Interface()
	parser, isParsed := blank.(encoding.TextUnmarshaler)
	switch {
	case node.Kind != kind:
		c.fail(node, name+" must be "+words+bracketsHint(node, want))
	case isParsed:
		if err := parser.UnmarshalText([]byte(node.Value)); err != nil {
			c.fail(node, name+": "+err.Error())
		}
	case kind == yaml.SequenceNode:
		for _, entry := range node.Content {
			c.value(entry, want.Elem(), "each entry of "+name)
		}
	case kind == yaml.MappingNode:
		c.mapping(node, want, name)
	case node.Decode(blank) != nil:
		c.fail(node, fmt.Sprintf("%s must be %s, not %q", name, words, node.Value))
	}
}

func shapeOf(want reflect.Type) (kind yaml.Kind, words string) {
	if reflect.PointerTo(want).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return yaml.ScalarNode, "a single value"
	}
	switch want.Kind() {
	case reflect.Struct, reflect.Map:
		return yaml.MappingNode, "keys with values"
	case reflect.Slice:
		return yaml.SequenceNode, "a list"
	case reflect.Bool:
		return yaml.ScalarNode, "true or false"
	case reflect.Int:
		return yaml.ScalarNode, "a whole number"
	case reflect.Float64:
		return yaml.ScalarNode, "a number"
	default:
		return yaml.ScalarNode, "a single value"
	}
}

// bracketsHint is for one entry that stands where a list of them is wanted.
func bracketsHint(node *yaml.Node, want reflect.Type) string {
	if want.Kind() != reflect.Slice {
		return ""
	}
	switch kind, _ := shapeOf(want.Elem()); {
	case kind != node.Kind:
		return ""
	case kind == yaml.ScalarNode:
		return fmt.Sprintf("; did you mean [%q]?", node.Value)
	}
	return `; did you mean to start it with "- "?`
}

func (c *shapeCheck) mapping(node *yaml.Node, want reflect.Type, name string) {
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := pair[0], pair[1]
		switch {
		case key.ShortTag() == "!!merge" && value.Kind == yaml.SequenceNode:
			c.value(value, reflect.SliceOf(want), name)
		case key.ShortTag() == "!!merge":
			c.value(value, want, name)
		case want.Kind() == reflect.Map:
			c.value(value, want.Elem(), key.Value)
		default:
			c.field(key, value, want)
		}
	}
}

func (c *shapeCheck) field(key, value *yaml.Node, in reflect.Type) {
	var known []string
	for field := range in.Fields() {
		if !field.IsExported() {
			continue
		}
		if keyOf(field) == key.Value {
			// In an exception, a key that is left out covers everything, which an unfinished line must not.
			if in == reflect.TypeFor[detect.Exception]() && value.ShortTag() == "!!null" {
				c.fail(key, key.Value+" has no value")
			}
			c.value(value, field.Type, key.Value)
			return
		}
		known = append(known, keyOf(field))
	}
	hint := text.DidYouMean(key.Value, known)
	if hint == "" {
		hint = "; the keys here are " + strings.Join(known, ", ")
	}
	c.fail(key, fmt.Sprintf("unknown key %q%s", key.Value, hint))
}

func keyOf(field reflect.StructField) string {
	key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
	return key
}

// lineOf follows keys and indexes as far as the file has them, and returns the line that it gets to.
func lineOf(root *yaml.Node, path []string) int {
	if len(root.Content) == 0 {
		return 1
	}
	node := root.Content[0]
	line := node.Line
	for _, step := range path {
		index, err := strconv.Atoi(step)
		if node.Kind == yaml.SequenceNode && err == nil && index >= 0 && index < len(node.Content) {
			node = node.Content[index]
			line = node.Line
			continue
		}
		mapping := node
		for pair := range slices.Chunk(mapping.Content, 2) {
			if mapping.Kind == yaml.MappingNode && pair[0].Value == step {
				node = pair[1]
				line = pair[0].Line
			}
		}
		if node == mapping {
			break
		}
	}
	return line
}
