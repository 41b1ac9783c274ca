package main

// These are the rules behind the two panels that group findings by their theme.
const (
	takeoverRules = "account_takeover|new_network_and_client|session_in_two_places|idle_token_used|password_spray|" +
		"second_identity_after_secrets|several_warning_signs"
	dataRules = "table_sweep|volume_sweep|secret_sweep|secret_harvesting|secret_scopes_explored|notebooks_of_others_exported|" +
		"bulk_download|data_shared_with_new_recipient|access_probing|mass_deletion|tables_deleted_elsewhere"
)

// loginActions matches the actions for which audit.Event.IsLogin is true.
const loginActions = "(?i).*(login|TokenAuthorization|Authentication|IpAccessDenied|IpAclsValidationFailed)"

func securityBoard() board {
	isLogin := matches("action", loginActions)
	adminChanges := events(matches("action", "setAdmin|addAdmin|removeAdmin|(set|remove)AccountAdmin|changeAccountOwner|"+
		"updatePermissionAssignment|(add|remove)Principals?(To|From)Group|workspaceConfEdit|(set|delete)Setting|"+
		"(create|update|replace|delete)IpAccessList|changeSecurableOwner"))
	rows := [][]panel{
		{
			stat("Critical findings", "In the time range, in all workspaces.", count, total(findings(is("severity", "critical")))).redFrom(1),
			stat("High findings", "In the time range, in all workspaces.", count, total(findings(is("severity", "high")))).redFrom(1),
			stat("Failed logins", "Logins of every kind that were denied."+estimate, count, total(events(isLogin, denied()))),
			stat("Admin changes", "Changes to admins, groups, settings and IP access lists.", count, total(adminChanges)),
		},
		{
			bars("Critical and high findings", "By rule, in the time range. report --rule ID explains them.",
				top(findings(matches("severity", "critical|high")), "rule", "severity")),
			bars("Findings by rule", "The ten rules with the most findings in the time range.", top(findings(), "rule", "severity")),
			stacked("Findings by severity", "Findings of every rule."+inWindow, count, perWindow(findings(), "severity")),
		},
		{
			stacked("Signs of a stolen identity", "New places and clients, idle tokens, and guessed passwords."+inWindow,
				count, perWindow(findings(matches("rule", takeoverRules)), "rule")),
			stacked("Unusual use of data", "Tables, files, secrets and notebooks used far beyond an actor's habit."+inWindow,
				count, perWindow(findings(matches("rule", dataRules)), "rule")),
			lines("Learning left", "Rules that compare an actor with its past are silent until this is 0. Several shards turn them off.",
				seconds, gauge("max", "detection_learning_remaining_seconds").withLegend("left")),
		},
		{
			stacked("Logins", "Successful logins a minute, by method, in all workspaces.", perMin, perMinute(logins(succeeded()), "method")),
			lines("Personal tokens against OAuth", "Successful logins a minute, in all workspaces. usage --by token lists the tokens.",
				perMin, perMinute(logins(succeeded(), matches("method", "personal_token|oauth")), "method", "user_class")),
			stacked("Failed logins by method", "Denied logins."+inWindow, count, perWindow(events(isLogin, denied()), "action")),
		},
		{
			stacked("Denials by user class", "Denied events a minute.", perMin, perMinute(events(denied()), "user_class")),
			bars("Top denied actions", "In the time range.", top(events(denied()), "service", "action")),
			bars("Admin changes by action", "In the time range, whatever their outcome.", top(adminChanges, "action", "outcome")),
		},
		{
			logs("Findings' log records", "Each names the actor, and in databricks_detection_event_ids the records behind it.",
				allRecords+isFinding),
			logs("Denied events' log records", "Who was refused what.", allRecords+isEvent+` | databricks_outcome="denied"`),
		},
	}
	return board{name: "security", title: "Security", rows: rows,
		description: "Findings, logins, denials and admin changes, and the log records behind them."}
}
