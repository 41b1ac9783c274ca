// Package settings is what a user can set: flags, their AUDIT_* variables, and the config file.
package settings

import (
	"fmt"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// Settings holds every flag. envconfig names a field's variable; the tag flag
// names its flag, and in the commands that take it. In usage, tildes mark the value's name.
type Settings struct {
	Source   List    `flag:"source" in:"all" usage:"a file, folder, glob, or s3://, gs://, azblob://, databricks://, kafka:// or eventhubs:// ~address~, or - for standard input except in serve; repeatable"`
	Since    Instant `flag:"since" in:"serve pass explore" usage:"skip events before this ~time~: a date, an RFC 3339 time, an age such as 30d, or all" shown:"all; 7d for a remote source in serve"`
	Until    Instant `flag:"until" in:"pass explore" usage:"skip events from this ~time~ on; a date means its first instant"`
	Config   Text    `flag:"config" in:"all demo" usage:"YAML ~file~ with user classes, ignore lists, labels, buckets and detection rules"`
	Encoding Text    `flag:"encoding" in:"all" usage:"~name~ of the code page of files that are not Unicode, such as shift_jis, gbk, euc-kr or windows-1251" shown:"windows-1252"`

	StateDir      Text     `flag:"state-dir" in:"serve" split_words:"true" usage:"~folder~ for the ledger" shown:"the user's state folder"`
	Horizon       Duration `flag:"horizon" in:"serve" default:"30d" usage:"how late a delivery may be, as a ~duration~"`
	PollInterval  Duration `flag:"poll-interval" in:"serve check" split_words:"true" usage:"~duration~ between polls" shown:"1s on disk, 5s for a stream, 1m for an object store, 15m for the system table"`
	NewSeriesHold Duration `flag:"new-series-hold" in:"serve demo" split_words:"true" default:"90s" usage:"~duration~ for which a new series shows 0, so that Prometheus sees its first step; 0s turns it off"`
	MaxSeries     Count    `flag:"max-series" in:"serve demo scan backfill" split_words:"true" default:"50000" usage:"~number~ of series for each metric, past which open-ended labels become other"`
	Shards        Count    `flag:"shards" in:"serve" default:"1" usage:"~number~ of processes that divide the objects among them"`
	Shard         Ordinal  `flag:"shard" in:"serve" default:"0" usage:"this process's ~ordinal~ among the shards, from 0; a pod name such as exporter-2 also does"`

	LogParams        privacy.Mode `flag:"log-params" in:"serve demo shows" split_words:"true" default:"safe" usage:"request parameters that keep their values; ~mode~ is safe, all or none"`
	PseudonymKeyFile Text         `flag:"pseudonym-key-file" in:"serve demo shows" split_words:"true" usage:"~file~ with a secret key; identities and addresses become stable pseudonyms"`
	OutboxSize       Bytes        `flag:"outbox-size" in:"serve demo" split_words:"true" default:"1GiB" usage:"~size~ of unsent log records at which reading pauses"`
	OutboxParkedSize Bytes        `flag:"outbox-parked-size" in:"serve demo" split_words:"true" default:"256MiB" usage:"~size~ of refused log records past which the oldest are dropped"`
	LogSince         Instant      `flag:"log-since" in:"serve demo" split_words:"true" usage:"send no log record for events before this ~time~; they are still counted" shown:"all"`
	LogMaxAge        Duration     `flag:"log-max-age" in:"serve demo" split_words:"true" usage:"a log record older than this ~duration~ is stamped with the time of sending, and keeps the event's in databricks.event.time" shown:"off"`

	AlertmanagerURL        List `flag:"alertmanager-url" in:"serve demo check" split_words:"true" usage:"~URL~ of an Alertmanager to send findings to; repeatable"`
	AlertmanagerConfigFile Text `flag:"alertmanager-config-file" in:"serve demo check" split_words:"true" usage:"Prometheus HTTP client ~file~ with TLS and authentication for Alertmanager"`
	AlertSeverity          Text `flag:"alert-severity" in:"serve demo" split_words:"true" default:"high" usage:"least ~severity~ of the findings that go to Alertmanager"`
	AlertLabel             List `flag:"alert-label" in:"serve demo" split_words:"true" usage:"~name=value~ to add to every alert, for routing; repeatable"`

	Archive          Text     `flag:"archive" in:"serve check" usage:"folder, s3://, gs:// or azblob:// ~address~ in which to keep the audit tables"`
	ArchiveInterval  Duration `flag:"archive-interval" in:"serve" split_words:"true" default:"15m" usage:"~duration~ between writes to the archive"`
	ArchiveQueueSize Bytes    `flag:"archive-queue-size" in:"serve" split_words:"true" default:"4GiB" usage:"~size~ of the rows that may wait for the archive"`

	WebListenAddress List `flag:"web.listen-address" in:"serve demo explore" split_words:"true" usage:"~address~ to serve on; repeatable" shown:":10120; 127.0.0.1:10120 in demo; a free port of 127.0.0.1 in explore"`
	WebConfigFile    Text `flag:"web.config.file" in:"serve demo" split_words:"true" usage:"exporter-toolkit ~file~ that turns on TLS or basic authentication"`

	AwsRoleArn     Text     `flag:"aws-role-arn" in:"all" split_words:"true" usage:"~ARN~ of a role to assume for S3"`
	AwsExternalID  Text     `flag:"aws-external-id" in:"all" split_words:"true" usage:"external ~id~ that the role asks for"`
	RequestTimeout Duration `flag:"request-timeout" in:"all" split_words:"true" default:"30s" usage:"~duration~ for which a request to a source may make no progress"`
	TableLateLimit Duration `flag:"table-late-limit" in:"serve check" split_words:"true" default:"3d" usage:"how late a row of the system table may arrive, as a ~duration~"`

	Output Text     `flag:"output" short:"o" in:"pass" usage:"~path~ to write to" shown:"standard output"`
	Format Text     `flag:"format" in:"events report usage permissions" usage:"~name~ of the format: text, json or html in report; elsewhere table, jsonl or csv, and in events also parquet" shown:"by the ending of --output, else table or text"`
	Limit  Count    `flag:"limit" in:"report" usage:"~rows~ in each list" shown:"20 in text, else 500"`
	Step   Duration `flag:"step" in:"backfill" default:"5m" usage:"~duration~ between samples"`
	Label  List     `flag:"label" in:"backfill" usage:"~name=value~ to add to every series, such as the scrape's job; repeatable"`
	Learn  Duration `flag:"learn" in:"pass explore" default:"90d" usage:"~duration~ before --since from which detections learn what is usual; 0s turns it off"`

	By          Text     `flag:"by" in:"usage explore" default:"securable" usage:"~kind~ of thing that gets a row: securable, actor, token or target"`
	Idle        Duration `flag:"idle" in:"usage" usage:"only what was not used for this ~duration~ at the end of the period, such as 30d"`
	Inventory   Text     `flag:"inventory" in:"usage explore" usage:"~file~ of what exists, to add what the logs never mention: a CSV of information_schema.tables, or a name on each line"`
	ExcludeUser List     `flag:"exclude-user" in:"usage explore" split_words:"true" usage:"~actor~ or glob whose work counts as no use, such as a crawler; repeatable"`

	User      List `flag:"user" in:"filter" usage:"only this ~actor~, in any letter case; repeatable, like every filter"`
	Address   List `flag:"address" in:"filter" usage:"only this source ~address~, or those in a CIDR range"`
	Session   List `flag:"session" in:"filter" usage:"only this session ~id~"`
	Token     List `flag:"token" in:"filter" usage:"only this token ~id~"`
	UserClass List `flag:"user-class" in:"filter" split_words:"true" usage:"only this user ~class~"`
	Securable List `flag:"securable" in:"filter" usage:"only this ~name~, everything under it, or what a glob matches"`
	Service   List `flag:"service" in:"filter" usage:"only this service ~name~ or glob"`
	Action    List `flag:"action" in:"filter" usage:"only this action ~name~ or glob"`
	Outcome   List `flag:"outcome" in:"filter" usage:"only this ~outcome~: success, denied, error or none"`
	Workspace List `flag:"workspace" in:"filter" usage:"only this workspace ~id~"`
	Rule      List `flag:"rule" in:"filter" usage:"only the events behind findings of this rule ~id~ or glob"`

	LogLevel  Level `flag:"log-level" in:"serve demo" split_words:"true" default:"info" usage:"least ~level~ of the exporter's own log: debug, info, warn or error"`
	LogFormat Text  `flag:"log-format" in:"serve demo" split_words:"true" default:"text" usage:"~format~ of the exporter's own log: text or json"`

	File *File `ignored:"true"` // the content of Config
}

// groups are the words of an in tag that stand for several commands.
var groups = map[string][]string{
	"all":    {"serve", "scan", "events", "report", "usage", "permissions", "explore", "backfill", "check"},
	"pass":   {"scan", "events", "report", "usage", "permissions", "backfill"},
	"filter": {"events", "report", "usage", "permissions", "backfill"},
	"shows":  {"events", "report", "usage", "permissions", "explore"},
}

// UsageError is a mistake in the settings. The command ends with status 2.
type UsageError struct{ error }

// Unwrap returns the cause.
func (e UsageError) Unwrap() error { return e.error }

// FlagError returns a UsageError about the flag with that name.
func FlagError(flag string, cause error) error {
	return UsageError{fmt.Errorf("--%s (%s): %w", flag, Variable(flag), cause)}
}

// Usage marks err as a UsageError.
func Usage(err error) error { return UsageError{err} }
