package simulate

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Each of the first people has one oddity, and each of the others suffers or makes one attack.
const (
	traveler = iota
	toolTrier
	commuter
	gitSyncer
	explorer
	admin
	forgetful
	firstVictim
)

const (
	providerChangeDay = 20
	newOfficeAddress  = "203.0.113.77"
)

// OrdinaryWork returns the company's events without any attack, in time order. Much of it would trip a fixed threshold.
func (c *Company) OrdinaryWork() []Event {
	for day := range companyDays {
		weekday := c.at(day, 0).Weekday()
		if weekday != time.Saturday && weekday != time.Sunday {
			for i := range c.people {
				c.workday(i, day)
			}
			c.officeNoise(day)
		}
		c.nightlyJobs(day)
		c.hourlyJobs(day)
	}
	c.oddities()
	c.changes()
	return c.finishStory()
}

// onDay returns a person at the office, in that day's browser session.
func (c *Company) onDay(i, day int) person {
	p := c.people[i]
	p.session = "web-" + tokenID(p.name + strconv.Itoa(day))[:24]
	if day >= providerChangeDay {
		p.address = newOfficeAddress
	}
	return p
}

func (c *Company) workday(i, day int) {
	p := c.onDay(i, day)
	if c.between(1, 3) == 1 {
		p.address = p.home
	}
	if i == traveler && day > 15 {
		p.address = c.newAddress()
	}
	c.do(p, c.at(day, 8), "accounts", "samlLogin", "user", p.name, "authenticationMethod", "BROWSER_BYO_IDP_SAML")
	c.tokenLogin(p.from(p.address, cli), c.at(day, 9))
	for range 5 {
		at := c.at(day, c.between(9, 17))
		c.do(p, at, "notebook", "runCommand", "notebookId", strconv.Itoa(1000+i), "commandText", c.account.commandText(),
			"executionTime", "1.5")
		c.readTable(p, at, c.account.pick(p.tables...))
	}
	c.readTable(p, c.at(day, 14), c.account.table().name())
	c.readSecret(p, c.at(day, 10), "team-"+strconv.Itoa(i%4), "warehouse")
	c.do(p, c.at(day, 11), "databrickssql", "downloadQueryResult", "fileType", "arrows", "queryId", c.account.uuid())
	c.getFile(p, c.at(day, 15), "/Volumes/retail/reporting/exports/"+c.account.pick(subjects...)+".csv")
	if i%5 == 0 {
		robot := c.etl
		robot.runBy = p.name
		c.readTable(robot, c.at(day, 13), c.account.pick(robot.tables...))
	}
}

func (c *Company) officeNoise(day int) {
	for range c.between(0, 3) {
		c.failLogin(c.onDay(c.between(0, len(c.people)-1), day), c.at(day, 8))
	}
	p := c.people[forgetful].from(c.people[forgetful].home, cli)
	repeat(c.between(0, 30), c.at(day, 7), 10*time.Minute, func(at time.Time, _ string) {
		c.do(p, at, "accounts", "IpAccessDenied", "user", p.name, "path", "/api/2.0/clusters/list").Fail(403)
	})
	syncer := c.onDay(gitSyncer, day)
	repeat(c.between(25, 45), c.at(day, 16), time.Minute, func(at time.Time, i string) { c.export(syncer, at, syncer.name, "project/step_"+i) })
	repeat(c.between(10, 35), c.at(day, 10), 5*time.Hour, func(at time.Time, i string) {
		c.readTable(c.people[explorer], at, fmt.Sprintf("sandbox.raw.sample_%d_%s", day, i))
	})
}

func (c *Company) hourlyJobs(day int) {
	for hour := range 24 {
		at := c.at(day, hour)
		c.tokenLogin(c.etl, at)
		c.readTable(c.etl, at, c.account.pick(c.etl.tables...))
		repeat(4, at, time.Minute, func(at time.Time, _ string) {
			c.deleteTable(c.cleaner, at, "retail.raw.stage_"+c.account.uuid()[:8])
		})
		if hour%6 == 0 {
			repeat(20, at, time.Minute, func(at time.Time, _ string) { c.readTable(c.retrier, at, "finance.raw.ledger").Fail(403) })
			repeat(6, at, time.Minute, func(at time.Time, _ string) { c.tokenLogin(c.retrier, at).Fail(401) })
		}
	}
}

func (c *Company) nightlyJobs(day int) {
	date := c.at(day, 0).Format(time.DateOnly)
	c.tokenLogin(c.loader, c.at(day, 1))
	repeat(c.between(45, 70), c.at(day, 2), 20*time.Minute, func(at time.Time, i string) {
		c.getFile(c.loader, at, "/Volumes/retail/raw/landing/"+date+"/part-"+i+".json")
	})
	repeat(16, c.at(day, 1), time.Minute, func(at time.Time, i string) {
		c.readSecret(c.loader, at, "source-"+i, "password")
		c.readSecret(c.loader, at, "source-"+i, "proxy").Fail(3002)
	})
	at := c.at(day, 3)
	for _, p := range c.people {
		c.export(c.backup, at, p.name, "scratch")
		c.export(c.backup, at, p.name, "notes "+date)
	}
	repeat(30, c.at(day, 5), 2*time.Minute, func(at time.Time, i string) {
		c.grant(c.deployer, at, "table", "retail.reporting.mart_"+i, "bi-team", "SELECT")
	})
	c.grant(c.deployer, c.at(day, 5), "schema", "sandbox.ci_"+strconv.Itoa(day), "data-engineers", "ALL_PRIVILEGES")
	c.do(c.deployer, c.at(day, 6), "unityCatalog", "deleteSchema", "full_name_arg", "sandbox.ci_"+strconv.Itoa(day))
	c.do(c.deployer, c.at(day, 6), "unityCatalog", "updateConnection", "name_arg", "crm")
}

// oddities are harmless things that happen once or twice.
func (c *Company) oddities() {
	c.tokenLogin(c.people[toolTrier].from(officeAddress, "dbt/1.10.2"), c.at(c.between(14, 19), 11))

	day := c.between(15, 30)
	onPhone := c.onDay(commuter, day)
	c.do(onPhone, c.at(day, 16), "notebook", "openNotebook", "notebookId", "7")
	c.do(onPhone.from(c.newAddress(), onPhone.client), c.at(day, 17), "notebook", "openNotebook", "notebookId", "7")

	reportDay := c.between(2, 4)
	for _, day := range []int{reportDay, reportDay + 30} {
		repeat(90, c.at(day, 6), time.Hour, func(at time.Time, i string) { c.readTable(c.reporter, at, "finance.curated.book_"+i) })
	}

	// A script that runs once a quarter, from the usual place.
	quarterly := c.people[commuter].from(c.people[commuter].home, "curl/8.9.1")
	quarterly.token = tokenID("quarterly")
	c.tokenLogin(quarterly, c.at(1, 12))
	c.tokenLogin(quarterly, c.at(34, 12))

	day = c.between(15, 30)
	repeat(60, c.at(day, 12), time.Minute, func(at time.Time, _ string) {
		c.getFile(c.onDay(toolTrier, day), at, "/Volumes/marketing/curated/models/weights.bin").Status = 206
	})

	// A new colleague, to whom everything is new.
	day = c.between(22, 28)
	boss := c.onDay(admin, day)
	newcomer := c.newPerson("noor@example.com", "user", c.newAddress(), chrome)
	c.do(boss, c.at(day, 8), "accounts", "add", "targetUserName", newcomer.name)
	c.tokenLogin(newcomer, c.at(day, 9))
	c.tokenLogin(newcomer.from(c.newAddress(), cli), c.at(day+2, 9))
	repeat(50, c.at(day+3, 9), 6*time.Hour, func(at time.Time, i string) { c.readTable(newcomer, at, "retail.reporting.mart_"+i) })

	c.do(boss, c.at(day, 14), "unityCatalog", "createRecipient", "name", "sister_company", "authentication_type", "DATABRICKS")
	repeat(60, c.at(day, 15), time.Minute, func(at time.Time, i string) {
		c.do(boss, at, "unityCatalog", "deleteTable", "full_name_arg", "sandbox.raw.old_"+i, "dry_run", "true")
	})
}

// changes are big but innocent steps.
func (c *Company) changes() {
	// A loader merges through tables of its own, and one day gets a new source.
	newSourceDay := c.between(15, 25)
	for day := range companyDays {
		schemas := map[string]int{"landing.billing": 4}
		if day >= newSourceDay {
			schemas["landing.tickets"] = 60
		}
		for _, schema := range slices.Sorted(maps.Keys(schemas)) {
			repeat(schemas[schema], c.at(day, 4), 10*time.Minute, func(at time.Time, _ string) {
				name := "merge_" + c.account.uuid()[:8]
				catalog, inCatalog, _ := strings.Cut(schema, ".")
				c.do(c.connector, at, "unityCatalog", "createTable", "catalog_name", catalog, "schema_name", inCatalog, "name", name)
				c.readTable(c.connector, at, schema+"."+name)
				c.deleteTable(c.connector, at, schema+"."+name)
			})
		}
	}

	// Training reads a new volume from a cluster.
	repeat(80, c.at(c.between(15, 30), 14), 10*time.Minute, func(at time.Time, i string) {
		c.getFile(c.people[explorer].from(computeAddress, ""), at, "/Volumes/marketing/raw/photos/"+i+".jpg")
	})

	// Single sign-on breaks one morning, before the office has moved.
	day := c.between(15, providerChangeDay-1)
	for i := range c.people {
		c.failLogin(c.onDay(i, day), c.at(day, 7))
	}

	// A new team gets all rights on its own schema.
	day = c.between(15, 30)
	c.grant(c.onDay(admin, day), c.at(day, 11), "schema", "sandbox.pricing_team", "pricing-team", "ALL_PRIVILEGES")
}
