package detect

import (
	"fmt"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestASchemaIsAnActorsOwnUntilAnotherUsesIt(t *testing.T) {
	const drop = uc + "deleteTable|full_name_arg=dev.ann.t#"
	h := settled(t, mustCompile(t, ""))
	h.then(times(60, drop))
	testkit.Equal(t, "on her own schema", h.fired(), "")

	h.see(10*oneDay, readTable+"dev.ann.t"+asBob)
	h.seeMany(60, 10*oneDay+time.Hour, drop)
	h.expect("mass_deletion", 0, "on the day of the other's first read")

	h.seeMany(600, 20*oneDay, drop)
	h.expect("mass_deletion", 1, "once it is shared")
}

func TestAnActorThatMakesNoTablesOwnsNoSchema(t *testing.T) {
	h := settled(t, mustCompile(t, ""))
	h.then(times(30, readTable+"archive.cold.t#"+asBob))
	h.expect("table_sweep", 1, "on a schema that nobody has used")
}

func TestALoaderOwnsItsNewSchemaAndAPersonWhoWritesDoesNot(t *testing.T) {
	const write = uc + "generateTemporaryTableCredential|operation=READ_WRITE|table_full_name=landing.crm.accounts"
	for who, want := range map[string]int{principal: 0, asBob: 1} {
		h := settled(t, mustCompile(t, ""))
		h.see((settledDays-1)*oneDay, write+who)
		h.then(times(60, uc+"deleteTable|full_name_arg=landing.tickets.t#"+who))
		h.expect("mass_deletion", want, who)
	}
}

func TestMakingTablesInOneCatalogOwnsNothingInAnother(t *testing.T) {
	for schema, want := range map[string]int{"finance.archive": 1, "finance.planning": 1, "dev.new": 0, "sandbox.dbt_ann": 0} {
		h := settled(t, mustCompile(t, ""))
		h.then(times(60, uc+"deleteTable|full_name_arg="+schema+".t#"))
		h.expect("mass_deletion", want, "in "+schema)
	}
}

func TestAShardReportsAGrantOnAnUnusedCatalog(t *testing.T) {
	rules, _ := mustCompile(t, "").ForShard()
	h := settled(t, rules)
	h.then([]string{grantOf("ALL_PRIVILEGES", "bob", "catalog", "finance")})
	h.expect("unused_schema_handed_over", 1, "in a shard")
}

func TestAnInnocentBurstHidesNoLaterOneOnOtherObjects(t *testing.T) {
	for id, c := range map[string]struct{ innocent, attack string }{
		"table_sweep":   {readTable + "sales.gold.t#", readTable + "people.pay.t#"},
		"mass_deletion": {uc + "deleteTable|full_name_arg=dev.ann.t#", uc + "deleteTable|full_name_arg=people.pay.t#"},
		"volume_sweep":  {"filesystem|filesGet|path=/Volumes/a/b/photos/#" + onCompute, "filesystem|filesGet|path=/Volumes/a/b/pay/#" + atOffice},
	} {
		h := settled(t, mustCompile(t, ""))
		h.seeMany(500, settledDays*oneDay, c.innocent)
		clear(h.found)
		h.seeMany(60, (settledDays+3)*oneDay, c.attack)
		h.expect(id, 1, "after an innocent burst")
	}
}

func TestChangingNetworksAreSomeActorsHabit(t *testing.T) {
	h := settled(t, mustCompile(t, ""))
	for day := range time.Duration(30) {
		h.see((settledDays+day)*oneDay, logIn+"|ACTOR=0a1b2c3d-0000-4000-8000-000000000002|ADDRESS=2001:db8:#::1|AGENT=terraform/1")
	}
	testkit.Equal(t, "rules that fired", h.fired(), "")
}

func TestAnActionIsRareUntilSeveralHaveDoneIt(t *testing.T) {
	for others, want := range map[int]bool{fewActors - 2: true, fewActors - 1: false} {
		h := settled(t, mustCompile(t, ""))
		for other := range others {
			h.daily(2, 3, fmt.Sprint("jobs|update|ACTOR=", other, "@example.com"))
		}
		h.seeMany(20, settledDays*oneDay, "jobs|update|ACTOR=today#@example.com")
		h.restart()
		h.then([]string{"jobs|update"})
		signs := h.dossiers.find(unnamed, hash("ann@example.com")).signs
		testkit.Equal(t, fmt.Sprint("rare after ", others, " others"), signs[len(signs)-1].isRare, want)
	}
}

func TestANewOfficeIsNobodysOwnAddress(t *testing.T) {
	h := settled(t, mustCompile(t, ""))
	h.see(settledDays*oneDay, logIn+atNewPlace+asBob)
	h.see((settledDays+2)*oneDay, logIn+atNewPlace)
	h.see((settledDays+2)*oneDay, logIn+atNewPlace+principal)
	testkit.Equal(t, "rules that fired", h.fired(), "new_network service_from_new_network")
}
