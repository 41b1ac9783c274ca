package main

// These sentences end several panels' descriptions.
const (
	estimate = " Prometheus extrapolates increase(), so the figure can be slightly off; the report command counts exactly."
	inShards = " With several shards this is the highest shard's count, which may be too low."
	inWindow = " Each point counts the window before it."
)

func denied() matcher { return is("outcome", "denied") }

func failed() matcher { return is("outcome", "error") }

func succeeded() matcher { return is("outcome", "success") }

func overviewBoard() board {
	durations := eventHistogram("operation_duration_seconds")
	rows := [][]panel{
		{
			stat("Events", "Audit events in the time range."+estimate, count, total(events())),
			stat("Denied", "Events with status 401, 403 or 1004.", count, total(events(denied()))),
			stat("Failed", "Events that ended in any other error.", count, total(events(failed()))),
			stat("Newest event", "Age of the newest event read. About 15 minutes is normal.", seconds, newestEventAge()).redFrom(7200),
		},
		{
			stacked("Activity by service", "Events a minute, by the time they were read.", perMin, perMinute(events(), "service")),
			stacked("Activity by user class", "Events a minute, by the kind of actor.", perMin, perMinute(events(), "user_class")),
		},
		{
			bars("Top actions", "The ten most frequent actions in the time range.", top(events(), "service", "action")),
			stacked("Activity by status", "Not every code is HTTP's: 1 is a failed command, and none is an event without a status.",
				perMin, perMinute(events(), "status_code")),
			stacked("Activity by workspace", "Workspace 0 is the account.", perMin, perMinute(events(), "workspace")),
		},
		{
			lines("Active actors", "Actors with an event in the last day, week and 30 days, in all workspaces."+inShards,
				count, active("active_actors", nil, "window")),
			lines("Active actors by user class", "Actors with an event in the last week. usage --by actor lists them."+inShards,
				count, active("active_actors", []matcher{is("window", "7d")}, "user_class")),
		},
		{
			lines("Error and denial ratios", "The part of all events that failed or were denied.",
				ratio, outcomeRatio("error"), outcomeRatio("denied")),
			bars("Top errors", "The actions that failed most in the time range.", top(events(failed()), "action", "status_code")),
		},
		{
			lines("Median duration", "Commands, queries, cluster changes and long requests, in all workspaces.",
				seconds, quantile(0.5, durations, "service", "action")),
			lines("95th percentile duration", "One operation in twenty took longer, in all workspaces.",
				seconds, quantile(0.95, durations, "service", "action")),
		},
	}
	return board{name: "overview", title: "Overview", rows: rows,
		description: "Who is doing how much, how often it fails, and how long it takes."}
}
