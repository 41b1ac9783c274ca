package detect

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// facts are what a condition can name.
type facts struct {
	Service       string         `expr:"service"`
	Action        string         `expr:"action"`
	Workspace     string         `expr:"workspace"`
	Outcome       string         `expr:"outcome"`
	StatusCode    int            `expr:"status_code"`
	Actor         string         `expr:"actor"`
	RunBy         string         `expr:"run_by"`
	RunAs         string         `expr:"run_as"`
	UserClass     string         `expr:"user_class"`
	Address       string         `expr:"address"`
	UserAgent     string         `expr:"user_agent"`
	Session       string         `expr:"session"`
	TokenID       string         `expr:"token_id"`
	Securable     string         `expr:"securable"`
	SecurableType string         `expr:"securable_type"`
	Catalog       string         `expr:"catalog"`
	Operation     string         `expr:"operation"`
	Target        string         `expr:"target"`
	TargetType    string         `expr:"target_type"`
	Error         string         `expr:"error"`
	Result        string         `expr:"result"`
	Millis        int64          `expr:"time_ms"`
	Changes       []audit.Change `expr:"changes"`
	AdminGroups   []string       `expr:"admin_groups"`

	Param  func(name string) string  `expr:"param"`
	Number func(text string) float64 `expr:"number"`
	// Loops call this in each round. No condition can spell its name.
	CheckTime func() (bool, error) `expr:"check time"`
}

func factsOf(e *audit.Event, adminGroups []string) *facts {
	service := e.Service
	if strings.EqualFold(service, "unityCatalog") {
		service = "unityCatalog" // Some exports change its letter case.
	}
	return &facts{
		Service:       service,
		Action:        e.Action,
		Workspace:     e.Workspace,
		Outcome:       e.Outcome,
		StatusCode:    e.StatusCode,
		Actor:         e.Actor,
		RunBy:         e.RunBy,
		RunAs:         e.RunAs,
		UserClass:     e.UserClass,
		Address:       e.ClientAddress(),
		UserAgent:     e.UserAgent,
		Session:       e.Session,
		TokenID:       e.TokenID,
		Securable:     e.Securable.Name,
		SecurableType: e.Securable.Type,
		Catalog:       e.Securable.Catalog,
		Operation:     e.Securable.Operation,
		Target:        e.Target.Name,
		TargetType:    e.Target.Type,
		Error:         e.ErrorMessage,
		Result:        e.Result,
		Millis:        e.Time.UnixMilli(),
		Changes:       e.Changes(),
		AdminGroups:   adminGroups,
		Param:         func(name string) string { return param(e.Params, name) },
		Number:        number,
	}
}

// number returns 0 for text that is no number.
func number(text string) float64 {
	n, _ := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return n
}

// paramCalls rewrites p.name as param("name"), so that no event needs a map.
type paramCalls struct{}

func (paramCalls) Visit(node *ast.Node) {
	if member, ok := (*node).(*ast.MemberNode); ok {
		if id, ok := member.Node.(*ast.IdentifierNode); ok && id.Value == "p" {
			ast.Patch(node, &ast.CallNode{Callee: &ast.IdentifierNode{Value: "param"}, Arguments: []ast.Node{member.Property}})
		}
	}
}

// timeChecks has each round of a loop check the time, since expr cannot interrupt a program.
type timeChecks struct{}

func (timeChecks) Visit(node *ast.Node) {
	if predicate, ok := (*node).(*ast.PredicateNode); ok {
		check := &ast.CallNode{Callee: &ast.IdentifierNode{Value: "check time"}}
		predicate.Node = &ast.SequenceNode{Nodes: []ast.Node{check, predicate.Node}}
	}
}

// condition is a compiled when.
type condition struct {
	program *vm.Program
	budget  *budget // nil if its time is not bounded
}

func compileCondition(source string, bounded bool) (*condition, error) {
	c := &condition{}
	options := []expr.Option{expr.Env(&facts{}), expr.Patch(paramCalls{}), expr.AsBool()}
	if bounded {
		c.budget = &budget{}
		options = append(options, expr.Patch(timeChecks{}))
	}
	var err error
	c.program, err = expr.Compile(source, options...)
	if err != nil {
		return nil, at(fmt.Errorf("when: %w", err), "when")
	}
	return c, nil
}

// withoutValues says where a condition failed. expr's own message quotes the value that it failed on, which may be a secret.
func withoutValues(err error) error {
	if errors.Is(err, errTooSlow) {
		return errTooSlow
	}
	failed, ok := errors.AsType[*file.Error](err)
	if !ok {
		return errors.New("it cannot be evaluated")
	}
	line, _, _ := strings.Cut(strings.TrimPrefix(failed.Snippet, "\n | "), "\n")
	return fmt.Errorf("it fails at line %d, column %d of `%s`; rules test shows why, given such an event", failed.Line, failed.Column+1, line)
}
