package simulate

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

const (
	companyDays = 36
	oneDay      = 24 * time.Hour
)

// Company is a small account whose people and jobs have habits, as the detections need. It is invented
// and model-labelled. The seed decides who does what, and the size, pace and time of every oddity and attack.
type Company struct {
	account    *Account
	start, end time.Time
	networks   int
	events     []Event // of the story that is being written

	people []person
	// These are service principals.
	etl, cleaner, backup, loader, deployer, reporter, retrier, connector person
}

// person is an actor and where it usually works from.
type person struct {
	name      string
	class     string
	workspace string
	address   string
	client    string
	session   string
	token     string

	home   string   // a second address
	tables []string // that it usually reads
	runBy  string
}

const (
	chrome  = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36"
	firefox = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0"
	cli     = "cli/0.270.0 databricks-sdk-go/0.85.0 go/1.24.0 os/darwin"
	runtime = "Databricks-Runtime/16.4 (Scala 2.12; Java 17)"

	officeAddress     = "198.51.100.10"
	databricksAddress = "192.0.2.40" // which all jobs share
	computeAddress    = "10.20.0.7"
)

// NewCompany returns a company whose five weeks of history end at the given time.
func NewCompany(seed uint64, end time.Time) *Company {
	c := &Company{account: NewAccount(seed, 3), end: end, start: end.Truncate(oneDay).Add(-(companyDays - 1) * oneDay)}
	for _, name := range []string{
		"ada", "ben", "cleo", "dev", "edda", "femi", "gus", "hana", "ivo", "jun", "kai", "lena", "milo", "nia", "omar", "pia",
		"quin", "rosa", "sam", "tove", "uma", "vik", "wren", "xan", "yara", "zeno", "abel", "bo", "cyd", "dara", "eli", "faye", "gil", "hugo",
	} {
		p := c.newPerson(name+"@example.com", "user", officeAddress, c.account.pick(chrome, firefox))
		p.home = c.newAddress()
		c.people = append(c.people, p)
	}
	c.account.rand.Shuffle(len(c.people), func(i, j int) { c.people[i], c.people[j] = c.people[j], c.people[i] })
	for _, robot := range []*person{&c.etl, &c.cleaner, &c.backup, &c.loader, &c.deployer, &c.reporter, &c.retrier, &c.connector} {
		*robot = c.newPerson(c.account.uuid(), "service_principal", databricksAddress, runtime)
	}
	return c
}

func (c *Company) newPerson(name, class, address, client string) person {
	p := person{name: name, class: class, address: address, client: client, token: tokenID(name)}
	p.workspace = c.account.pick(c.account.workspaces...)
	for range 12 {
		p.tables = append(p.tables, c.account.table().name())
	}
	return p
}

// newAddress returns an address in a network that nobody has used.
func (c *Company) newAddress() string {
	c.networks++
	return fmt.Sprintf("198.%d.%d.%d", 18+c.networks/256%2, c.networks%256, c.between(2, 250))
}

// between returns a number from low to high, both included.
func (c *Company) between(low, high int) int { return low + c.account.rand.IntN(high-low+1) }

// at returns a time within the given hour of a day, counted from 0.
func (c *Company) at(day, hour int) time.Time {
	return c.start.AddDate(0, 0, day).Add(time.Duration(hour)*time.Hour + time.Duration(c.between(0, 3599))*time.Second)
}

// from returns p at another address, with another client.
func (p person) from(address, client string) person {
	p.address = address
	p.client = client
	return p
}

// do adds a successful event to the story, and returns it for changes.
func (c *Company) do(p person, at time.Time, service, action string, params ...string) *Event {
	e := c.account.Event(at, service, action, params...)
	e.setActor(p.class, p.name)
	e.Workspace = p.workspace
	e.Address = p.address
	e.UserAgent = p.client
	e.Session = p.session
	if p.runBy != "" {
		e.RunBy = p.runBy
		e.RunAs = p.name
	}
	c.events = append(c.events, e)
	return &c.events[len(c.events)-1]
}

// repeat calls act n times, spread evenly over span.
func repeat(n int, start time.Time, span time.Duration, act func(at time.Time, i string)) {
	for i := range n {
		act(start.Add(span*time.Duration(i)/time.Duration(n)), strconv.Itoa(i))
	}
}

// finishStory returns the events that were added since the last call, in time order.
func (c *Company) finishStory() []Event {
	events := slices.DeleteFunc(c.events, func(e Event) bool { return e.Time.After(c.end) })
	slices.SortStableFunc(events, func(a, b Event) int { return a.Time.Compare(b.Time) })
	c.events = nil
	return events
}

func (c *Company) tokenLogin(p person, at time.Time) *Event {
	method := "API_EXT_PAT_TOKEN"
	if p.client == runtime {
		method = "API_INT_PAT_TOKEN"
	}
	p.session = ""
	return c.do(p, at, "accounts", "tokenLogin", "user", p.name, "tokenId", p.token, "authenticationMethod", method)
}

func (c *Company) failLogin(p person, at time.Time) {
	e := c.do(p, at, "accounts", "login", "user", p.name)
	e.Fail(401)
}

func (c *Company) readTable(p person, at time.Time, name string) *Event {
	return c.do(p.from(computeAddress, ""), at, "unityCatalog", "generateTemporaryTableCredential", "table_full_name", name,
		"operation", "READ")
}

func (c *Company) deleteTable(p person, at time.Time, name string) *Event {
	return c.do(p.from(computeAddress, ""), at, "unityCatalog", "deleteTable", "full_name_arg", name)
}

func (c *Company) readSecret(p person, at time.Time, scope, key string) *Event {
	return c.do(p.from(computeAddress, ""), at, "secrets", "getSecret", "scope", scope, "key", key)
}

func (c *Company) getFile(p person, at time.Time, path string) *Event {
	return c.do(p, at, "filesystem", "filesGet", "path", path)
}

func (c *Company) export(p person, at time.Time, owner, notebook string) {
	c.do(p, at, "workspace", "workspaceExport", "notebookFullPath", "/Users/"+owner+"/"+notebook, "workspaceExportFormat", "SOURCE")
}

func (c *Company) grant(p person, at time.Time, securableType, name, principal, privilege string) {
	c.do(p, at, "unityCatalog", "updatePermissions", grantParams(securableType, name, principal, "add", privilege)...)
}

func (c *Company) query(p person, at time.Time, text string) {
	c.do(p, at, "databrickssql", "commandSubmit", "commandId", c.account.uuid(), "commandText", text)
}

func (c *Company) download(p person, at time.Time) {
	c.do(p, at, "databrickssql", "downloadQueryResult", "fileType", "csv", "queryId", c.account.uuid())
}
