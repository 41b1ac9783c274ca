package simulate

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// Attack is a break-in or a misuse in a Company.
type Attack struct {
	Name   string
	Rule   string // the one that must catch it
	Events []Event
}

// attacker is what an attack starts with: one of the company's people, and a stranger with their credentials.
type attacker struct {
	insider, intruder person
	at                time.Time
	span              time.Duration // from minutes to most of a day, so that some cross midnight
}

// plot writes the events of one kind of attack.
type plot struct {
	name, rule string
	run        func(c *Company, a attacker)
}

// loudAttacks have one step that pages by itself, or nearly.
var loudAttacks = []plot{
	{"leaked token", "new_network_and_client", func(c *Company, a attacker) {
		c.tokenLogin(a.intruder, a.at)
		for i, table := range []string{"invoices", "payments", "refunds"} {
			c.do(a.intruder, a.at.Add(time.Duration(i+1)*time.Minute), "unityCatalog", "generateTemporaryTableCredential",
				"table_full_name", "finance.curated."+table, "operation", "READ")
		}
	}},
	{"leaked token of a job", "new_network_and_client", func(c *Company, a attacker) {
		c.tokenLogin(c.etl.from(a.intruder.address, a.intruder.client), a.at)
	}},
	{"token used with its owner's browser", "new_network_and_client", func(c *Company, a attacker) {
		c.tokenLogin(a.intruder.from(a.intruder.address, a.insider.client), a.at)
	}},
	{"stolen cookie", "session_in_two_places", func(c *Company, a attacker) {
		c.do(a.insider, a.at, "notebook", "openNotebook", "notebookId", "7")
		c.do(a.insider.from(a.intruder.address, cli), a.at.Add(a.span), "jobs", "runNow", "job_id", "7")
	}},
	{"spray from one network", "password_spray", func(c *Company, a attacker) {
		network := a.intruder.address[:strings.LastIndexByte(a.intruder.address, '.')+1]
		repeat(c.between(10, 25), a.at, a.span, func(at time.Time, i string) {
			c.failLogin(c.newPerson("guess"+i+"@example.com", "user", network+i, a.intruder.client), at)
		})
	}},
	{"forgotten token", "idle_token_used", func(c *Company, a attacker) {
		old := a.insider.from(officeAddress, cli)
		old.token = tokenID("forgotten")
		c.do(old, c.at(0, 9), "accounts", "generateDbToken", "tokenHash", old.token,
			"tokenExpirationTime", strconv.FormatInt(c.at(80, 0).UnixMilli(), 10))
		c.tokenLogin(old.from(a.intruder.address, cli), a.at)
	}},
	{"secrets of other teams", "secret_scopes_explored", func(c *Company, a attacker) {
		c.do(a.insider, a.at, "secrets", "listScopes")
		repeat(c.between(3, 6), a.at, a.span, func(at time.Time, i string) { c.readSecret(a.insider, at, "source-"+i, "password") })
	}},
	{"secrets read by a job", "secret_sweep", func(c *Company, a attacker) {
		repeat(c.between(16, 40), a.at, a.span, func(at time.Time, i string) { c.readSecret(c.loader, at, "payments", "key-"+i) })
	}},
	{"one secret, then its service principal", "second_identity_after_secrets", func(c *Company, a attacker) {
		c.tokenLogin(a.intruder.from(a.intruder.address, cli), a.at)
		c.readSecret(a.insider, a.at.Add(time.Minute), "deploy", "client-secret")
		c.tokenLogin(c.deployer.from(a.intruder.address, ""), a.at.Add(a.span/4))
	}},
	{"tables copied", "table_sweep", func(c *Company, a attacker) {
		repeat(c.between(35, 120), a.at, a.span, func(at time.Time, i string) { c.readTable(a.insider, at, "people.curated.staff_"+i) })
	}},
	{"tables copied behind a monthly report", "table_sweep", func(c *Company, a attacker) {
		repeat(c.between(35, 80), a.at, a.span, func(at time.Time, i string) { c.readTable(c.reporter, at, "people.curated.staff_"+i) })
	}},
	{"files taken with the token of a daily load", "volume_sweep", func(c *Company, a attacker) {
		repeat(c.between(45, 90), a.at, a.span, func(at time.Time, i string) {
			c.getFile(c.loader.from(a.intruder.address, runtime), at, "/Volumes/people/curated/contracts/"+i+".pdf")
		})
	}},
	{"tables wiped behind a clean-up job", "mass_deletion", func(c *Company, a attacker) {
		repeat(c.between(55, 110), a.at, a.span, func(at time.Time, i string) { c.deleteTable(c.cleaner, at, "retail.raw.orders_"+i) })
	}},
	{"a few tables wiped", "tables_deleted_elsewhere", func(c *Company, a attacker) {
		repeat(c.between(22, 40), a.at, a.span, func(at time.Time, i string) { c.deleteTable(a.insider, at, "finance.curated.book_"+i) })
	}},
	{"slow probing", "access_probing", func(c *Company, a attacker) {
		repeat(c.between(32, 60), a.at, a.span, func(at time.Time, i string) { c.readTable(c.retrier, at, "people.raw.file_"+i).Fail(403) })
	}},
	{"colleagues' notebooks", "notebooks_of_others_exported", func(c *Company, a attacker) {
		repeat(c.between(10, 40), a.at, a.span, func(at time.Time, i string) {
			c.export(a.insider, at, c.people[c.between(0, admin)].name, "research_"+i)
		})
	}},
	{"share to a stranger", "data_shared_with_new_recipient", func(c *Company, a attacker) {
		c.do(a.insider, a.at, "unityCatalog", "createRecipient", "name", "consultant", "authentication_type", "TOKEN")
		c.do(a.insider, a.at.Add(a.span/6), "unityCatalog", "updateShare", "name", "extract",
			"updates", `[{"action":"ADD","data_object":{"name":"people.curated.salaries"}}]`)
		c.do(a.insider, a.at.Add(a.span/3), "unityCatalog", "updateSharePermissions", "name", "extract",
			"changes", `[{"principal":"consultant","add":["SELECT"]}]`)
	}},
	{"digging in", "several_warning_signs", func(c *Company, a attacker) {
		c.do(a.insider, a.at, "accounts", "mfaAddKey")
		c.do(a.insider, a.at.Add(a.span/8), "accounts", "generateDbToken", "tokenHash", tokenID("spare"), "tokenExpirationTime", "-1")
		c.do(a.insider, a.at.Add(a.span/4), "accounts", "updateIpAccessList", "ipAccessListId", "office")
	}},
	{"schemas dropped", "schemas_dropped_by_force", func(c *Company, a attacker) {
		for i, schema := range []string{"retail.raw", "retail.reporting", "finance.curated"} {
			c.do(a.insider, a.at.Add(time.Duration(i)*time.Minute), "unityCatalog", "deleteSchema", "full_name_arg", schema, "force", "true")
		}
	}},
	{"sabotage", "deletions_across_services", func(c *Company, a attacker) {
		c.do(a.insider, a.at, "jobs", "delete", "job_id", "7")
		c.do(a.insider, a.at.Add(a.span/8), "deltaPipelines", "delete", "pipeline_id", "nightly")
		c.do(a.insider, a.at.Add(a.span/6), "secrets", "deleteScope", "scope", "production")
		c.do(a.insider, a.at.Add(a.span/4), "notebook", "deleteFolder", "path", "/Shared/runbooks")
	}},
	{"a job's rights borrowed", "job_changed_for_own_gain", func(c *Company, a attacker) {
		c.do(a.insider, a.at, "jobs", "update", "job_id", "12")
		c.grant(c.etl.from(computeAddress, ""), a.at.Add(a.span/4), "catalog", "people", a.insider.name, "SELECT")
	}},
	{"a job's token taken home", "service_at_personal_address", func(c *Company, a attacker) {
		c.tokenLogin(c.retrier.from(a.insider.home, ""), a.at)
	}},
	{"back door", "account_takeover", func(c *Company, a attacker) {
		c.tokenLogin(a.intruder, a.at)
		c.do(a.intruder, a.at.Add(a.span/4), "accounts", "setAdmin", "targetUserName", "helpdesk@example.com")
	}},
}

// Attacks returns one of each kind. They happen in the company's last days, and each to someone else.
func (c *Company) Attacks() []Attack {
	var all []Attack
	for i, kind := range slices.Concat(loudAttacks, quietAttacks) {
		day := c.between(companyDays-5, companyDays-3)
		a := attacker{insider: c.onDay(firstVictim+i, day), at: c.at(day, c.between(0, 23))}
		a.span = time.Duration(c.between(2, 34)*c.between(2, 34)) * time.Minute
		a.intruder = c.people[firstVictim+i].from(c.newAddress(), c.account.pick("python-requests/2.32.3", "Go-http-client/2.0",
			"curl/8.9.1"))
		kind.run(c, a)
		all = append(all, Attack{Name: kind.name, Rule: kind.rule, Events: c.finishStory()})
	}
	return all
}
