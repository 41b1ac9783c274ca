package decode

// field is a place in an Event that a record's key can fill.
type field uint8

const (
	noField field = iota

	fieldEventTime
	fieldTimestamp
	fieldTime
	fieldTimeGenerated
	fieldID
	fieldWorkspace
	fieldOrg
	fieldLevel
	fieldService
	fieldAction
	fieldEmail
	fieldSubject
	fieldRunBy
	fieldRunAs
	fieldActingType
	fieldStatus

	// Only aliases fill these. Each is used if the event has nothing better.
	fieldOtherTime
	fieldOtherWorkspace
	fieldOtherService
	fieldOtherAction
	fieldOtherActor
	fieldOtherStatus
	fieldOtherParams
	fieldOtherTable

	fieldResource
	fieldAccount
	fieldVersion
	fieldOperationName
	fieldRequestID
	fieldSession
	fieldAddress
	fieldAgent
	fieldError
	fieldResult
	fieldRaw // the original event, in an export from Splunk

	// The events command adds these.
	fieldUID
	fieldActor
	fieldClass
	fieldSecurableType
	fieldSecurableName
	fieldSecurableID
	fieldCatalog
	fieldOperation
	fieldMoreSecurables
	fieldTargetType
	fieldTargetName
	fieldTokenID

	// These hold further fields, as an object or as JSON text.
	fieldProperties
	fieldIdentity
	fieldMetadata
	fieldResponse
	fieldParams
	fieldRecords

	fieldFlatParam // a parameter that has a column of its own

	fieldCount
)

// trimmedFields are those whose values lose the space around them.
var trimmedFields = map[field]bool{
	fieldEventTime: true, fieldTimestamp: true, fieldTime: true, fieldTimeGenerated: true, fieldOtherTime: true,
	fieldWorkspace: true, fieldOrg: true, fieldOtherWorkspace: true, fieldID: true, fieldLevel: true,
	fieldService: true, fieldAction: true, fieldOtherService: true, fieldOtherAction: true,
	fieldEmail: true, fieldSubject: true, fieldRunBy: true, fieldRunAs: true, fieldActingType: true, fieldOtherActor: true,
	fieldStatus: true, fieldOtherStatus: true, fieldOtherParams: true, fieldOtherTable: true,
}

// dialect is one spelling of the record. Keys match in any letter case and
// with any punctuation, so a dialect lists only the names that it adds.
type dialect struct {
	name   string
	time   field
	fields map[string]field
}

// dialects is in the order in which their times take precedence: a SIEM adds its own time of ingestion as
// TimeGenerated, and a log shipper as time. The statement, CSV and Parquet forms are the table dialect
// with its values as text, which every field accepts.
var dialects = []dialect{
	{name: "table", time: fieldEventTime, fields: map[string]field{
		"event_time": fieldEventTime, "event_id": fieldID, "identity_metadata": fieldMetadata,

		// These are the members of structs, as columns of their own.
		"user_identity.email": fieldEmail, "user_identity.subject_name": fieldSubject,
		"response.status_code": fieldStatus, "response.error_message": fieldError, "response.result": fieldResult,
		"identity_metadata.run_by": fieldRunBy, "identity_metadata.run_as": fieldRunAs,
		"identity_metadata.acting_resource_type": fieldActingType,

		// These are the columns that the events command adds.
		"record_uid": fieldUID, "actor": fieldActor, "user_class": fieldClass, "operation": fieldOperation,
		"securable_type": fieldSecurableType, "securable_name": fieldSecurableName, "securable_id": fieldSecurableID,
		"more_securables": fieldMoreSecurables, "target_type": fieldTargetType, "target_name": fieldTargetName,
		"token_id": fieldTokenID, "catalog": fieldCatalog,
	}},
	{name: "delivery", time: fieldTimestamp, fields: map[string]field{
		"timestamp": fieldTimestamp, "workspaceId": fieldWorkspace, "orgId": fieldOrg, "accountId": fieldAccount,
		"auditLevel": fieldLevel, "version": fieldVersion, "serviceName": fieldService, "actionName": fieldAction,
		"requestId": fieldRequestID, "sessionId": fieldSession, "sourceIPAddress": fieldAddress, "userAgent": fieldAgent,
		"userIdentity": fieldIdentity, "response": fieldResponse, "requestParams": fieldParams,
	}},
	{name: "azure", time: fieldTime, fields: map[string]field{
		"time": fieldTime, "resourceId": fieldResource, "identity": fieldIdentity, "properties": fieldProperties,
		"logId": fieldID, "operationName": fieldOperationName, "records": fieldRecords,
		"identity.email": fieldEmail, "identity.subjectName": fieldSubject,
	}},
	{name: "loganalytics", time: fieldTimeGenerated, fields: map[string]field{
		"TimeGenerated": fieldTimeGenerated, "_ResourceId": fieldResource,
	}},
}

// aliases are the names that queries, notebooks and log shippers give to fields. An alias is used only
// if the field has no value under its own name, and an earlier alias takes precedence over a later one.
var aliases = map[field][]string{
	fieldOtherTime:      {"event_timestamp", "event_datetime", "event_ts", "date_time", "@timestamp", "_time"},
	fieldOtherWorkspace: {"workspace"},
	fieldOtherService:   {"service"},
	fieldOtherAction:    {"action"},
	fieldOtherActor:     {"email", "user_email", "actor_email", "email_address", "user_name", "user", "principal", "caller"},
	fieldOtherParams:    {"flattened", "request_parameters", "params"},
	fieldOtherTable:     {"table_name", "table"},
	fieldSubject:        {"subject_name", "user_subject_name"},
	fieldRunBy:          {"run_by"},
	fieldRunAs:          {"run_as"},
	fieldActingType:     {"acting_resource_type"},
	fieldStatus:         {"status_code"},
	fieldOtherStatus:    {"response_code", "response_status", "http_status", "status"},
	fieldError:          {"error_message"},
	fieldResult:         {"result"},
	fieldAddress:        {"source_ip", "ip_address", "client_ip", "src_ip", "ip"},
	fieldRaw:            {"_raw"},
}

// bareParams are the request parameters that are recognised as columns without a prefix.
// SELECT request_params.full_name_arg names its column full_name_arg.
var bareParams = []string{
	"full_name_arg", "full_name", "name_arg", "name", "catalog_name", "schema_name", "table_full_name", "table_id",
	"volume_full_name", "volume_id", "securable_full_name", "registered_model_full_name", "path", "url",
	"recipient_name", "share", "changes", "commandText", "commandId", "executionTime", "notebookId",
	"targetUserName", "targetGroupName", "cluster_id", "job_id", "scope", "key",
}

// These are the keys inside the identity, its metadata and the response, folded by text.FoldKey.
var (
	identityFields = map[string]field{"email": fieldEmail, "subjectname": fieldSubject}
	metadataFields = map[string]field{"runby": fieldRunBy, "runas": fieldRunAs, "actingresourcetype": fieldActingType}
	responseFields = map[string]field{"statuscode": fieldStatus, "errormessage": fieldError, "result": fieldResult}
)
