package main

func unityCatalogBoard() board {
	const catalogNote = " The catalog none is for objects outside catalogs, and unknown for events that carry only an id."
	done := func(operation string) selector { return securables(is("operation", operation), succeeded()) }
	volumes := securables(is("securable_type", "volume"), succeeded())
	models := securables(is("securable_type", "model"), succeeded())
	credentials := events(matches("action", "generateTemporary.*Credential|createCredentials"))
	sharedBytes := eventHistogram("sharing_read_bytes")
	denials := total(securables(denied()))
	denials.recordsURL = "" // The link would lead to the denials of every service.
	rows := [][]panel{
		{
			stat("Reads", "Credentials given out for reading, volume files read, and Delta Sharing queries."+estimate,
				count, total(done("read_data"))),
			stat("Writes", "Credentials given out for writing, and volume files written.", count, total(done("write_data"))),
			stat("Creates", "Securables created.", count, total(done("create"))),
			stat("Deletes", "Securables deleted.", count, total(done("delete"))),
			stat("Grant changes", "Calls that granted or revoked privileges.", count, total(done("grant"))),
			stat("Denied", "Calls on securables that were refused.", count, denials),
		},
		{
			stacked("Reads by catalog", "Successful reads a minute."+catalogNote, perMin, perMinute(done("read_data"), "catalog")),
			stacked("Writes by catalog", "Successful writes a minute."+catalogNote, perMin, perMinute(done("write_data"), "catalog")),
		},
		{
			lines("Active securables", "Securables read or written in the last day, week and 30 days."+inShards,
				count, active("active_securables", nil, "window")),
			lines("Active tables by catalog", "Tables read or written in the last 30 days. usage --idle 30d lists the others."+inShards,
				count, active("active_securables", []matcher{is("securable_type", "table"), is("window", "30d")}, "catalog")),
		},
		{
			stacked("Creates by catalog", "Securables created."+inWindow, count, perWindow(done("create"), "catalog")),
			stacked("Deletes by catalog", "Securables deleted."+inWindow, count, perWindow(done("delete"), "catalog")),
			stacked("Grant changes by catalog", "Grants and revocations."+inWindow, count, perWindow(done("grant"), "catalog")),
		},
		{
			stacked("Volumes", "Successful calls a minute on volumes and their files.", perMin, perMinute(volumes, "catalog", "operation")),
			stacked("Models", "Successful calls on models and their versions."+inWindow, count, perWindow(models, "catalog", "operation")),
			bars("Activity by securable type", "The kinds of object used most in the time range.", top(securables(), "securable_type")),
		},
		{
			lines("Credential vending", "Requests for temporary storage credentials, in the chosen workspaces.",
				perMin, perMinute(credentials, "action", "outcome")),
			bars("Denials by catalog", "What was refused most in the time range.", top(securables(denied()), "catalog", "operation")),
		},
		{
			stacked("Delta Sharing bytes", "Size of the files given to recipients."+inWindow,
				byteCount, histogramPerWindow("sum", sharedBytes, "share")),
			stacked("Delta Sharing rows", "Rows in those files.", count, histogramPerWindow("sum", eventHistogram("sharing_read_rows"), "share")),
			stacked("Delta Sharing queries", "Queries that recipients finished.", count, histogramPerWindow("count", sharedBytes, "share")),
		},
	}
	return board{name: "unity-catalog", title: "Unity Catalog", rows: rows,
		description: "What is read, written, created, deleted and granted, by catalog, in all workspaces."}
}
