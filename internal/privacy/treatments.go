package privacy

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// treatment is what Safe does with a parameter.
type treatment uint8

const (
	withheld   treatment = iota // Redacted, unless it is true or false. This holds for every parameter that is not listed.
	sensitive                   // Redacted unless it is empty, and so is the event's error message.
	kept                        // A name, an id, a number or an enumeration.
	identity                    // Kept, but replaced by a pseudonym when there is a key.
	structured                  // JSON text, whose strings are treated by the names of their members.
	member                      // Kept inside a structured parameter.
	onGrants                    // Structured on permission changes. Elsewhere it holds the values of tags.
	onSecrets                   // Kept where it names a secret. Elsewhere it could be one.
	switches                    // Kept if it is on, off or a small number, or a list of those.
)

// How a parameter is known.
const (
	captured   = "a capture"
	live       = "a live profile"
	documented = "documentation"
)

// paramGroups gives the treatment of each known parameter. Names match in any letter case, with or without underscores.
var paramGroups = []struct {
	treatment treatment
	seen      string
	names     string
}{
	{kept, captured, `authenticationMethod clusterId commandId commandLanguage executionTime notebookId status tokenId warehouseId`},
	{kept, live, `acl_path_prefix aclChangeResourceName aclPermissionSet alias_arg allow_during_migration app_name
		architecture_version assetType auth_type autotermination_minutes browse_only budget_policy_id caller_timeout
		catalog_id catalog_name cause client_id cluster_creator cluster_name cluster_source clusterState
		clusterTerminationReasonCode clusterWorkers connection_id connection_name consumer_network_zone
		conversation_id count credential_id credential_kind credential_type custom_max_retention_hours dashboard_id
		data_security_mode data_source_format destinationPath development dry_run edit_mode enable_dual_read
		enable_elastic_disk enable_serverless_compute end_time end_version endpoint entity_id entity_name
		entity_type event_log_table_id existing_cluster_id expected_entity_id experiment_id expiration_time
		expire_time expires_in fallback_supported fields_to_remove filePath filter_by_genie_space_id force format
		full_name full_name_arg full_refresh fully_qualified_name function_name generate_temporary_credentials
		grant_type has_workspace_definition http_method id id_arg idInJob include_browse include_delta_metadata
		insight_id instance_names internal_update_mask is_permissions_enforcing_client item_id job_id jobClusterType
		jobRunId jobTaskType jobTerminalState jobTriggerType json_rpc_method kind lineage_direction location_id
		managed_storage_path_type max_concurrent_runs max_results mcp_method mcp_server_name message_id metastore_id
		model_name model_version model_version_url multitaskParentRunId name name_arg names newName node_type_id
		notebook_output_limit notebookFullPath notebookName notebookPath num_workers oauthRequestedTokenType
		oauthSubjectTokenType oldName on_securable_fullname on_securable_type only operation organization_id orgId
		page_size parent parent_path parent_table_id parentRunId path performance_target pipeline_id
		previous_dbr_autoscaling_decision_version profile_mode purpose pythonFile queryId recordsCount recordType
		registered_model_full_name replaces_response_id request_id request_object_id request_object_type
		required_column_names resourceId row_set_type run_id run_ids run_name run_workspace_id schema_id schema_name
		schema_name_pattern scope securable_full_name securable_id securable_kind securable_type server_type
		settingKeyName settingKeyTypeName settingName settingTypeName shardName share_name
		skip_additional_acl_checks skip_etag_validation skip_org_wide_update_limit_checks source source_entity_name
		source_run_id space_id spark_version staging_table_id start_part_number start_time start_version
		statement_id storage_location subentity_name synced_table_id table_full_name table_id table_name
		table_scan_id table_type table_uri table_url tag_key target_catalog_name target_schema_name targetGroupId
		targetGroupName taskKey timeout_seconds token_correlation_id tokenExpirationTime tokenHash tool_name
		trace_ids treestoreId turn_id unbound_only url use_fallback use_simplified_error_handling validate_only version
		version_arg view virtual_cluster_size volume_full_name volume_id volume_storage_location volume_type
		workspace_id workspaceExportDirectDownload workspaceExportFormat`},
	{kept, documented, `account_id authentication_type config_id config_name credential_name default_catalog_name
		delta_sharing_recipient_token_lifetime_in_seconds delta_sharing_scope endpoint_name fileType group_name
		instance_pool_id ip_access_list ipAccessListId is_ip_access_denied label list_type mountPoint objectId parent_name
		permission permissions policy_id provider_name script_id secret_id share source_path storage_root workspaceConfKeys`},
	{identity, captured, `user`},
	{identity, live, `clusterOwnerUserId created_by owner principal runCreatorUserName single_user_name targetDisplayName
		targetUserId targetUserName tokenCreatedBy updated_by user_id`},
	{identity, documented, `newOwner principal_id recipient_name service_principal service_principal_id service_principal_name
		targetServicePrincipal user_name`},
	{structured, live, `access_control_list dependent run_as securable securables securables_to_get_snapshot`},
	{structured, documented, `updates`},
	{member, documented, `action add data_object_type permission_level remove shared_as type`},
	{onGrants, live, `changes`},
	{onSecrets, live, `key`},
	{switches, live, `settingValueForAudit`},
	{switches, documented, `workspaceConfValues`},
	{withheld, live, `actions alert app app_deployment assets aws_access_key_id aws_attributes child_traversal_tasks columns
		comment constraint context custom_tags deployment description details email_notifications environments
		filter_by idempotency_token init_scripts inner_request locations lookup_keys model_version_dependencies
		new_dbr_autoscaling_decision operations order_by page_token peer_continuation_tasks pushed_down_filters
		queue refresh_selection_by_path requests row_filters schedule scheduled_insight securable_response_filter
		synced_table table_changes table_constraint_list table_list_snapshots table_metrics_list tags
		taskDependencies trace_info traffic_config trigger update_cause_details view_dependencies workflow_context`},
	{sensitive, captured, `commandText`},
	{sensitive, live, `commandParameters definition_json filter function_info job_clusters job_parameters new_settings
		notebook_task parameters served_entities spark_conf spark_env_vars tasks tool_arguments view_definition`},
	{sensitive, documented, `base_parameters bytes_value new_cluster notebook_params options password python_params query queryText
		statement string_value`},
}

var treatmentByName = func() map[string]treatment {
	index := map[string]treatment{}
	for _, group := range paramGroups {
		for name := range strings.FieldsSeq(group.names) {
			index[text.FoldKey(name)] = group.treatment
		}
	}
	return index
}()
