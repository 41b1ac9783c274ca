package simulate

import (
	"strconv"
	"time"
)

// quietAttacks have no step that pages by itself.
var quietAttacks = []plot{
	{"a leaver's daily downloads", "several_warning_signs", func(c *Company, a attacker) {
		for _, day := range c.daysUpTo(a.at, 5) {
			repeat(c.between(3, 5), c.at(day, 9), 6*time.Hour, func(at time.Time, _ string) { c.download(a.insider, at) })
		}
	}},
	{"a token behind proxies", "several_warning_signs", func(c *Company, a attacker) {
		for _, day := range c.daysUpTo(a.at, 5) {
			at := c.at(day, 13)
			c.do(a.insider, at, "notebook", "openNotebook", "notebookId", "7")
			c.tokenLogin(a.insider.from(c.newAddress(), cli), at.Add(20*time.Minute))
		}
	}},
	{"a mask lifted for a moment", "several_warning_signs", func(c *Company, a attacker) {
		onSchema := `{"name":"hide_pay","on_securable_type":"SCHEMA","on_securable_fullname":"people.curated"}`
		c.do(a.insider, a.at, "unityCatalog", "deletePolicy", "name", "hide_pay", "on_securable_type", "SCHEMA",
			"on_securable_fullname", "people.curated")
		c.download(a.insider, a.at.Add(a.span/16))
		c.do(a.insider, a.at.Add(a.span/8), "unityCatalog", "createPolicy", "policy_info", onSchema)
	}},
	{"tables copied to a private bucket", "several_warning_signs", func(c *Company, a attacker) {
		const bucket = "s3://spare-copies"
		c.do(a.insider, a.at, "unityCatalog", "createExternalLocation", "name", "spare", "url", bucket)
		for i, table := range a.insider.tables[:4] {
			at := a.at.Add(time.Duration(i+1) * a.span / 64)
			c.query(a.insider, at, "CREATE TABLE delta.`"+bucket+"/"+strconv.Itoa(i)+"` DEEP CLONE "+table)
			c.readTable(a.insider, at, table)
		}
		c.do(a.insider, a.at.Add(a.span/8), "unityCatalog", "deleteExternalLocation", "name_arg", "spare")
	}},
}

// daysUpTo returns the last n days that end with that of at.
func (c *Company) daysUpTo(at time.Time, n int) (days []int) {
	last := int(at.Sub(c.start) / oneDay)
	for day := last - n + 1; day <= last; day++ {
		days = append(days, day)
	}
	return days
}
