package metrics

import "slices"

// Prefix starts the name of every metric.
const Prefix = "databricks_audit_"

// Metric is one of the exporter's metrics.
type Metric int

// The metrics. Those from Events to Detections count events; those up to
// StreamLost are kept in the ledger; the rest are worked out at each scrape.
const (
	Events Metric = iota
	SecurableEvents
	OperationDuration
	DeliveryLag
	SharingBytes
	SharingRows
	Logins
	Detections

	Records
	Rejects
	LastEvent
	HistoryStep
	Overflow
	SourceErrors
	StoreRequests
	LogRecords
	LogExportErrors
	DetectionErrors
	DetectionExceptions
	WindowsEvicted
	HistoryEvicted
	AlertsSent
	AlertErrors
	ArchiveRows
	ArchiveErrors
	StreamLost

	SourceUp
	ActiveActors
	ActiveSecurables
	CaughtUp
	LastPoll
	ObjectsPending
	ObjectsUnreadable
	BaselineTime
	Series
	SeriesLimit
	UnmatchedHalves
	OutboxRecords
	OutboxParked
	OutboxParkedBytes
	OutboxBytes
	OutboxLimit
	OutboxAge
	LearningLeft
	AlertsQueued
	AlertsAge
	ArchiveQueued
	ArchiveBytes
	ArchiveLimit
	ArchiveAge
	StreamLag
	ReadingPaused
	LedgerBytes
	LedgerWritable
	ReloadSuccessful
	Shards
	BuildInfo

	metricCount
	storedMetrics = SourceUp
)

// Type is a Prometheus metric type.
type Type string

// The types in use.
const (
	Counter   Type = "counter"
	Gauge     Type = "gauge"
	Histogram Type = "histogram"
)

// Definition describes a metric.
type Definition struct {
	Name    string // without Prefix
	Type    Type
	Labels  []string // ledgers store values in this order: only ever append
	Help    string
	Buckets []float64
}

// Definitions lists every metric, in the order of the constants.
func Definitions() []Definition { return slices.Clone(definitions[:]) }

// EventDefinitions lists the metrics that count events, which appear at the baseline.
func EventDefinitions() []Definition { return Definitions()[:Detections+1] }

// Definition describes m.
func (m Metric) Definition() Definition { return definitions[m] }

// countsEvents reports whether m is absent until the baseline.
func (m Metric) countsEvents() bool { return m <= Detections }

// describesEvents reports whether m is labelled by what events hold. Its labels can be dropped, and its new series show 0 at first.
func (m Metric) describesEvents() bool {
	return m < Detections || m == ActiveActors || m == ActiveSecurables
}

// openEnded labels take their values from the logs, and become "other" past the series cap.
var openEnded = []string{"workspace", "service", "action", "status_code", "securable_type", "catalog", "share"}

var bySource = []string{"source"}

var definitions = [metricCount]Definition{
	Events: {Name: "events_total", Type: Counter, Labels: []string{"workspace", "service", "action", "status_code", "outcome", "user_class"},
		Help: "Audit events, each counted once."},
	SecurableEvents: {Name: "securable_events_total", Type: Counter, Labels: []string{"securable_type", "catalog", "operation", "outcome", "user_class"},
		Help: "Unity Catalog events, by what was done to which kind of object."},
	OperationDuration: {Name: "operation_duration_seconds", Type: Histogram, Labels: []string{"service", "action", "status_code", "user_class"},
		Help:    "How long commands, queries, cluster changes and long requests took.",
		Buckets: []float64{0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 14400}},
	DeliveryLag: {Name: "delivery_lag_seconds", Type: Histogram, Labels: bySource,
		Help:    "Time from an event to its being read. A source's first pass is left out.",
		Buckets: []float64{5, 30, 60, 300, 600, 900, 1200, 1800, 3600, 7200, 21600, 86400}},
	SharingBytes: {Name: "sharing_read_bytes", Type: Histogram, Labels: []string{"share"},
		Help:    "Size of the files that one Delta Sharing query was given.",
		Buckets: []float64{1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12}},
	SharingRows: {Name: "sharing_read_rows", Type: Histogram, Labels: []string{"share"},
		Help:    "Rows in the files that one Delta Sharing query was given.",
		Buckets: []float64{10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9}},
	Logins: {Name: "logins_total", Type: Counter, Labels: []string{"method", "outcome", "user_class"},
		Help: "Logins, by method: sso, password, login_code, certificate, personal_token, oauth, internal or other."},
	Detections: {Name: "detections_total", Type: Counter, Labels: []string{"rule", "severity"},
		Help: "Findings of the detection rules."},

	Records: {Name: "records_total", Type: Counter, Labels: []string{"source", "result"},
		Help: "Records read, by result: accepted, duplicate, filtered or rejected."},
	Rejects: {Name: "rejected_records_total", Type: Counter, Labels: []string{"source", "reason"},
		Help: "Rejected records, by reason."},
	LastEvent: {Name: "last_event_timestamp_seconds", Type: Gauge, Labels: []string{"source", "workspace"},
		Help: "Time of the newest accepted event. Events dated in the future are left out."},
	HistoryStep: {Name: "history_step_timestamp_seconds", Type: Gauge, Labels: bySource,
		Help: "When a source's history was last added to event counters that were already visible. Absent if that never happened."},
	Overflow: {Name: "series_overflow_total", Type: Counter, Labels: []string{"metric"},
		Help: "Observations counted under the label value other because the metric had reached its series cap, or left out because a gauge of active things was full."},
	SourceErrors: {Name: "source_errors_total", Type: Counter, Labels: []string{"source", "operation"},
		Help: "Failures, by operation: a poll of the source, or a read of one object."},
	StoreRequests: {Name: "store_requests_total", Type: Counter, Labels: []string{"source", "operation"},
		Help: "Calls to a remote source, by operation: list, get or query. Retries within a call are left out."},
	LogRecords: {Name: "log_records_total", Type: Counter, Labels: []string{"result"},
		Help: "Log records by result: sent, rejected in a partial success, parked, expired or dropped while parked, or skipped by --log-since after being queued."},
	LogExportErrors: {Name: "log_export_errors_total", Type: Counter,
		Help: "Requests to the OTLP endpoint that failed."},
	DetectionErrors: {Name: "detection_errors_total", Type: Counter, Labels: []string{"rule"},
		Help: "Events on which a rule's condition could not be evaluated, or was too slow."},
	DetectionExceptions: {Name: "detection_exceptions_total", Type: Counter, Labels: []string{"rule"},
		Help: "Events that met a rule's conditions, and that an exception left out of it."},
	WindowsEvicted: {Name: "detection_windows_evicted_total", Type: Counter,
		Help: "Actors' detection windows that were dropped to keep memory bounded."},
	HistoryEvicted: {Name: "detection_history_evicted_total", Type: Counter,
		Help: "Histories of actors, tokens and addresses that were dropped to keep the state bounded."},
	AlertsSent: {Name: "alertmanager_findings_total", Type: Counter, Labels: []string{"result"},
		Help: "Findings that left the queue for Alertmanager, by result: sent, or dropped."},
	AlertErrors: {Name: "alertmanager_errors_total", Type: Counter,
		Help: "Requests to Alertmanager that failed."},
	ArchiveRows: {Name: "archive_rows_total", Type: Counter, Labels: []string{"table", "result"},
		Help: "Rows that left the queue for the archive, by table (events or findings) and result: written, or dropped."},
	ArchiveErrors: {Name: "archive_errors_total", Type: Counter,
		Help: "Writes to the archive that failed."},
	StreamLost: {Name: "stream_lost_messages_total", Type: Counter, Labels: bySource,
		Help: "Messages that a stream's retention removed before they were read."},

	ActiveActors: {Name: "active_actors", Type: Gauge, Labels: []string{"user_class", "window"},
		Help: "Actors with an event in the last 1d, 7d or 30d. A refused login does not count."},
	ActiveSecurables: {Name: "active_securables", Type: Gauge, Labels: []string{"securable_type", "catalog", "window"},
		Help: "Securables that were read or written in the last 1d, 7d or 30d."},

	SourceUp:          {Name: "source_up", Type: Gauge, Labels: bySource, Help: "1 if the source could be listed and read at the last poll."},
	CaughtUp:          {Name: "caught_up", Type: Gauge, Labels: bySource, Help: "1 if the first pass has ended and the last poll left nothing unread."},
	LastPoll:          {Name: "last_poll_timestamp_seconds", Type: Gauge, Labels: bySource, Help: "When a poll last succeeded."},
	ObjectsPending:    {Name: "pending_objects", Type: Gauge, Labels: bySource, Help: "Objects that the current poll has yet to read."},
	ObjectsUnreadable: {Name: "unreadable_objects", Type: Gauge, Labels: bySource, Help: "Objects and folders that could not be read and will be tried again."},
	BaselineTime:      {Name: "baseline_timestamp_seconds", Type: Gauge, Help: "When the first pass ended and event metrics appeared."},
	Series:            {Name: "series", Type: Gauge, Labels: []string{"metric"}, Help: "Label sets that a metric has."},
	SeriesLimit:       {Name: "series_limit", Type: Gauge, Help: "The cap on label sets for each metric."},
	UnmatchedHalves:   {Name: "unmatched_halves", Type: Gauge, Help: "Operations of which only the start or only the end has been read."},
	OutboxRecords:     {Name: "outbox_records", Type: Gauge, Help: "Log records that wait to be sent."},
	OutboxParked:      {Name: "outbox_parked_records", Type: Gauge, Help: "Log records that the endpoint refused. They are kept and offered again."},
	OutboxParkedBytes: {Name: "outbox_parked_bytes", Type: Gauge, Help: "Size on disk of the parked log records."},
	OutboxBytes:       {Name: "outbox_bytes", Type: Gauge, Help: "Size on disk of the log records that wait to be sent. Parked records are left out."},
	OutboxLimit:       {Name: "outbox_limit_bytes", Type: Gauge, Help: "Size of the outbox at which reading pauses."},
	OutboxAge:         {Name: "outbox_oldest_age_seconds", Type: Gauge, Help: "How long the oldest unsent log record has waited."},
	LearningLeft:      {Name: "detection_learning_remaining_seconds", Type: Gauge, Help: "How much more history the rules that compare with the past need before they raise findings."},
	AlertsQueued:      {Name: "alertmanager_queued_findings", Type: Gauge, Help: "Findings that wait to be sent to Alertmanager."},
	AlertsAge:         {Name: "alertmanager_oldest_age_seconds", Type: Gauge, Help: "How long the oldest finding has waited for Alertmanager."},
	ArchiveQueued:     {Name: "archive_queued_rows", Type: Gauge, Help: "Rows that wait to be written to the archive."},
	ArchiveBytes:      {Name: "archive_queue_bytes", Type: Gauge, Help: "Size on disk of the rows that wait for the archive."},
	ArchiveLimit:      {Name: "archive_queue_limit_bytes", Type: Gauge, Help: "The bound on the size of the rows that wait for the archive."},
	ArchiveAge:        {Name: "archive_overdue_seconds", Type: Gauge, Help: "How long a write to the archive has been due without success, or 0."},
	StreamLag:         {Name: "stream_lag_messages", Type: Gauge, Labels: bySource, Help: "Messages in this shard's partitions that were unread at the last poll."},
	ReadingPaused:     {Name: "reading_paused", Type: Gauge, Help: "1 while reading waits for room in the outbox or in the archive's queue."},
	LedgerBytes:       {Name: "ledger_bytes", Type: Gauge, Help: "Size of the state file."},
	LedgerWritable:    {Name: "ledger_writable", Type: Gauge, Help: "0 while commits fail, as on a full disk."},
	ReloadSuccessful:  {Name: "config_last_reload_successful", Type: Gauge, Help: "0 if the config file was refused at the last SIGHUP, so that the rules before it still run."},
	Shards:            {Name: "shards", Type: Gauge, Help: "Number of shards that this process expects there to be."},
	BuildInfo:         {Name: "build_info", Type: Gauge, Labels: []string{"version", "goversion"}, Help: "Always 1."},
}
