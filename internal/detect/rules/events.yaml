# The built-in rules on one event, in the form that the config file takes under detections.rules.
# Unless a rule says otherwise, it has fold: [object, outcome].

# Logging and settings.

- id: verbose_audit_disabled
  severity: critical
  kind: concealment
  description: Verbose audit logging was turned off
  told_as: turned verbose audit logging off
  technique: T1685.002
  check: Turn it on again, and read what the actor did just before and after.
  innocent: A settings file that was applied with the default value.
  match:
    - actions: [workspaceConfEdit]
      when: |
        let names = split(p.workspaceConfKeys, ",");
        let settings = split(p.workspaceConfValues, ",");
        any(0..min(len(names), len(settings)) - 1,
            trim(names[#]) == "enableVerboseAuditLogs" && lower(trim(settings[#])) == "false")

- id: log_delivery_changed
  severity: critical
  kind: concealment
  description: A log delivery configuration was created, changed or deleted
  told_as: changed the delivery of logs
  technique: T1685.002
  check: Confirm that logs still arrive, and where they now go.
  innocent: The first set-up, or a move to another bucket.
  match:
    - services: [logDelivery]
      actions: [create*, update*, patch*, delete*]

- id: workspace_setting_changed
  severity: info
  kind: concealment
  description: A workspace setting was changed
  told_as: changed the workspace {object}
  technique: T1685
  check: Compare the new value with your baseline.
  innocent: Routine administration.
  fold: [object, outcome, p.workspaceConfValues, p.settingValueForAudit]
  routine: [object, p.workspaceConfValues, p.settingValueForAudit]
  match:
    - actions: [workspaceConfEdit]
    - services: [workspace]
      actions: [setSetting, deleteSetting]

- id: account_setting_changed
  severity: medium
  kind: concealment
  description: An account setting was changed or deleted
  told_as: changed the account {object}
  technique: T1685
  check: Compare the new value with your baseline.
  innocent: An admin who turns on a preview.
  fold: [object, outcome, action, p.settingValueForAudit]
  match:
    - services: [accounts]
      actions: [setSetting, deleteSetting]

- id: sso_changed
  severity: high
  kind: persistence
  weight: 50
  description: Single sign-on was configured, changed or removed
  told_as: changed single sign-on
  technique: T1484.002
  check: Confirm that the identity provider and its certificate are yours.
  innocent: A renewed certificate.
  match:
    - services: [ssoConfigBackend]
      actions: [create, update, delete]

- id: ip_access_list_changed
  severity: medium
  kind: concealment
  weight: 40
  description: An IP access list was created or changed
  told_as: changed an IP access list
  technique: T1686.001
  check: Look for ranges that are not yours.
  innocent: A new office or VPN.
  match:
    - actions: [createIpAccessList, updateIpAccessList, replaceIpAccessList]

- id: ip_access_list_deleted
  severity: high
  kind: concealment
  weight: 60
  description: An IP access list was deleted
  told_as: deleted an IP access list
  technique: T1686.001
  check: Restore the list, and look for logins from new networks since.
  innocent: One list replaced by another.
  match:
    - actions: [deleteIpAccessList]

# Logins, people and credentials.

- id: ip_access_denied
  severity: info
  kind: origin
  description: An IP access list turned a request away
  told_as: came from {address}, which is outside the IP access list
  technique: T1078.004
  check: If the address is unknown to the actor, someone else has their credential.
  innocent: The VPN was off.
  fold: [actor]
  routine: [network]
  match:
    - actions: [IpAccessDenied, accountIpAclsValidationFailed]

- id: support_access
  severity: medium
  kind: origin
  description: Databricks support entered a workspace
  told_as: entered a workspace as Databricks support
  technique: T1199
  check: Match it with an open support case.
  innocent: A case that you opened.
  match:
    - actions: [databricksAccess]
      outcomes: [success, none]
    - actions: &logins ["*login", "*TokenAuthorization", "*Authentication"]
      outcomes: [success, none]
      params: {authentication_method: GENIE_AUTH}

- id: login_without_sso
  severity: info
  kind: origin
  weight: 15
  description: Someone logged in without single sign-on
  told_as: logged in without single sign-on from {address}
  technique: T1078.004
  check: Confirm that the actor is meant to have emergency access.
  innocent: An emergency account, or an account without single sign-on.
  fold: [actor]
  routine: [network]
  match:
    - services: [accounts]
      actions: [login, mfaLogin, "*LoginCodeAuthentication"]
      outcomes: [success]
      when: not (upper(p.authenticationMethod) matches "SAML|OIDC|SSO|IDP|AAD|GENIE")

- id: account_admin_granted
  severity: high
  kind: rights
  weight: 60
  description: Someone was made account admin or owner
  told_as: "{deed}"
  technique: T1098.003
  check: Ask for the approval, and read what the new admin has done.
  innocent: A planned promotion.
  fold: [object, outcome, p.targetUserName, p.targetUserId, p.targetGroupName, p.principal_id]
  match:
    - actions: [setAccountAdmin, changeAccountOwner]

- id: workspace_admin_granted
  severity: high
  kind: rights
  weight: 60
  description: Someone was made workspace admin
  told_as: "{deed}"
  technique: T1098.003
  check: Ask for the approval, and read what the new admin has done.
  innocent: A planned promotion, or a new workspace.
  fold: [object, outcome, p.targetUserName, p.targetUserId, p.targetGroupName, p.principal_id]
  match:
    - actions: [setAdmin, addAdmin]
    - actions: [updatePermissionAssignment]
      when: upper(p.permissions) contains "ADMIN"

- id: admin_group_joined
  severity: high
  kind: rights
  weight: 60
  description: Someone was added to an admin group
  told_as: "{deed}"
  technique: T1098.003
  check: Ask for the approval, and read what the new member has done.
  innocent: A change that came from your identity provider.
  fold: [object, outcome, p.targetUserName, p.targetUserId, p.targetGroupName, p.principal_id, p.parent_name]
  match:
    - actions: [addPrincipalToGroup, addPrincipalsToGroup]
      when: lower(p.targetGroupName) in admin_groups || lower(p.parent_name) in admin_groups

- id: admin_removed
  severity: medium
  kind: destruction
  description: Someone's admin rights were removed
  told_as: "{deed}"
  technique: T1531
  check: Confirm that the remaining admins are the right ones.
  innocent: Someone left or changed teams.
  fold: [object, outcome, p.targetUserName, p.targetUserId, p.targetGroupName, p.principal_id, p.parent_name]
  match:
    - actions: [removeAdmin, removeAccountAdmin]
    - actions: [removePrincipalFromGroup, removePrincipalsFromGroup]
      when: lower(p.targetGroupName) in admin_groups || lower(p.parent_name) in admin_groups

- id: user_created
  severity: info
  kind: persistence
  description: A user was created
  told_as: "{deed}"
  technique: T1136.003
  check: Confirm that the name belongs to your organization.
  innocent: A new colleague.
  routine: [action]
  match:
    - services: [accounts]
      actions: [add]

- id: group_created
  severity: info
  kind: persistence
  description: A group was created
  told_as: "{deed}"
  technique: T1136.003
  check: Look at its members and grants.
  innocent: A new team.
  routine: [action]
  match:
    - services: [accounts, groups]
      actions: [createGroup]

- id: user_deleted
  severity: low
  kind: destruction
  description: A user was deleted
  told_as: "{deed}"
  technique: T1531
  check: Confirm that the person has left.
  innocent: Offboarding.
  match:
    - services: [accounts]
      actions: [delete]

- id: group_deleted
  severity: low
  kind: destruction
  description: A group was deleted
  told_as: "{deed}"
  technique: T1531
  check: Find out who lost access.
  innocent: A reorganization.
  match:
    - actions: [removeGroup]

- id: password_changed
  severity: info
  kind: persistence
  description: A password was changed
  told_as: changed a password
  technique: T1098
  check: Ask the owner whether they changed it.
  innocent: A forgotten password.
  match:
    - actions: [changePassword]

- id: mfa_key_added
  severity: low
  kind: origin
  weight: 30
  description: A second-factor key was added
  told_as: added a second-factor key
  technique: T1098.005
  check: Ask the owner whether the device is theirs.
  innocent: A new phone.
  match:
    - actions: [mfaAddKey]

- id: mfa_key_removed
  severity: medium
  kind: concealment
  weight: 35
  description: A second-factor key was removed
  told_as: removed a second-factor key
  technique: T1556.006
  check: Ask the owner, and confirm that a key remains.
  innocent: A lost or replaced phone.
  match:
    - actions: [mfaDeleteKey]

- id: long_lived_token
  severity: medium
  kind: persistence
  weight: 35
  description: A token was issued for over 90 days, or for good
  told_as: made a token for over 90 days
  technique: T1098.001
  check: Ask what the token is for, and set a maximum lifetime.
  innocent: A tool that cannot renew tokens.
  match:
    - actions: [generateDbToken]
      when: |
        let expiry = number(p.tokenExpirationTime);
        expiry <= 0 || expiry - time_ms > 90 * 24 * 60 * 60 * 1000

- id: token_revoked
  severity: info
  kind: destruction
  weight: 5
  description: A token was revoked
  told_as: revoked a token
  technique: T1531
  check: Confirm that its owner knows.
  innocent: Rotation.
  routine: [action]
  match:
    - actions: [revokeDbToken]

- id: service_principal_secret_created
  severity: medium
  kind: persistence
  description: A service principal got a new secret
  told_as: made a secret for a service principal
  technique: T1098.001
  check: Confirm that the actor looks after that service principal.
  innocent: Rotation, or a new integration.
  routine: [object]
  match:
    - services: [servicePrincipalCredentials]
      actions: [create*]

- id: secret_scanner_seen
  severity: high
  kind: origin
  description: A secret scanner tried a credential, so it has probably leaked
  told_as: had a credential tried by a secret scanner at {address}
  technique: T1552.001
  check: Revoke the credential, and find where it was published.
  innocent: Your own security team's scanner.
  fold: [token, outcome]
  match:
    - user_agent_contains: TruffleHog

# Compute.

- id: global_init_script_changed
  severity: medium
  kind: persistence
  weight: 50
  description: A script that runs on every cluster was created, changed or deleted
  told_as: changed a script that runs on every cluster
  technique: T1037
  check: Read the script.
  innocent: A new monitoring agent.
  match:
    - services: [globalInitScripts]
      actions: [create, update, delete]

- id: library_on_all_clusters
  severity: medium
  kind: persistence
  weight: 50
  description: A library was installed on every cluster
  told_as: installed a library on every cluster
  technique: T1195.001
  check: Check the package and where it comes from.
  innocent: A driver that every team needs.
  match:
    - actions: [installLibraryOnAllClusters]

- id: storage_mounted
  severity: low
  kind: way_out
  weight: 25
  description: Storage was mounted, outside Unity Catalog's control
  told_as: mounted storage
  technique: T1530
  check: Find out which storage, and who can now read it.
  innocent: An older notebook that mounts on each run.
  routine: [p.mountPoint]
  match:
    - actions: [mount]

- id: malware_found
  severity: critical
  kind: resources
  description: The antivirus scan found infected files
  told_as: had infected files
  technique: T1204
  check: Stop the cluster, and find where the file came from.
  innocent: A test file such as EICAR.
  match:
    - services: [clamAVScanService-dataplane]
      when: 'result matches `(?i:infected[ _]?files)\W*0*[1-9]|\bFOUND\b`'

- id: host_security_alert
  severity: high
  kind: resources
  description: Host monitoring saw an escape, a change to the system, or a suspicious program
  told_as: set off host monitoring
  technique: T1611
  check: Find the cluster, and read the commands that ran on it.
  innocent: An init script that installs a driver or a certificate.
  fold: [action, object]
  match:
    - services: [capsule8-alerts-dataplane]
      actions: ["*container*escape*", "*kernel*module*", "*kernel*exploit*", "*apparmor*", "boot*", "* boot *",
                "*suspicious*shell*", "*file*executed*container*", "*privileged*container*", "*protections*disabled*",
                "*certificate*store*", "*bpf*program*", "*logging*evasion*"]

# Unity Catalog.

- id: metastore_deleted
  severity: critical
  kind: destruction
  description: A metastore was deleted
  told_as: deleted a metastore
  technique: T1485
  check: Call Databricks support at once.
  innocent: The end of a trial or a migration.
  match:
    - actions: [deleteMetastore]
      except_params: &dry_run {dry_run: "true"}

- id: metastore_owner_changed
  severity: high
  kind: rights
  description: A metastore got a new owner
  told_as: gave a metastore a new owner
  technique: T1098.003
  check: Confirm the new owner, who can grant anything.
  innocent: A handover to a group.
  fold: [object, outcome, p.owner]
  match:
    - actions: [updateMetastore, updateMetastores]
      when: p.owner != ""
      except_params: *dry_run

- id: external_access_enabled
  severity: high
  kind: way_out
  weight: 60
  description: A metastore was opened to engines outside Databricks
  told_as: opened a metastore to outside engines
  technique: T1685
  check: Find out who holds EXTERNAL_USE_SCHEMA.
  innocent: A planned connection of another engine.
  match:
    - actions: [updateMetastore, updateMetastores]
      params: {external_access_enabled: "true"}
      except_params: *dry_run

- id: metastore_assignment_changed
  severity: medium
  kind: rights
  description: A workspace was attached to or detached from a metastore
  told_as: changed a workspace's metastore
  technique: T1685
  check: Confirm that the workspace should see this data.
  innocent: A new workspace.
  match:
    - actions: [createMetastoreAssignment, updateMetastoreAssignment, deleteMetastoreAssignment]
      except_params: *dry_run

- id: catalog_deleted
  severity: high
  kind: destruction
  description: A catalog was deleted
  told_as: deleted {object}
  technique: T1485
  check: Ask its owner. Managed tables can be restored only for a few days.
  innocent: The end of a project or a test.
  match:
    - actions: [deleteCatalog]
      except_params: *dry_run

- id: schema_deleted
  severity: low
  kind: destruction
  description: A schema was deleted
  told_as: deleted {object}
  technique: T1485
  check: Ask its owner.
  innocent: A test run that cleans up.
  routine: [family]
  match:
    - actions: [deleteSchema]
      except_params: *dry_run

- id: ownership_transferred
  severity: medium
  kind: rights
  description: A securable got a new owner
  told_as: gave {object} a new owner
  technique: T1098
  check: Confirm the new owner, who can grant access to it.
  innocent: A handover, or a deployment.
  fold: [object, outcome, p.owner]
  routine: [container, action, p.owner]
  match:
    - actions: [changeSecurableOwner]
    # A pipeline writes a table's whole record back on each run, with its creator and its unchanged owner.
    - actions: [updateCatalog, updateSchema, updateTable, updateTables, updateVolume, updateFunction, updateRegisteredModel]
      when: p.owner != "" && (p.created_by == "" || p.pipeline_id == "")
      except_params: *dry_run

- id: grant_to_everyone
  severity: high
  kind: rights
  weight: 60
  description: A privilege was granted to every user of the account
  told_as: "{deed}"
  technique: T1098
  check: Confirm that everyone may see this data.
  innocent: A catalog of public or sample data.
  fold: [object, outcome, p.changes]
  routine: [container, p.securable_type, p.changes]
  match:
    - actions: [updatePermissions]
      params_contain: {changes: [account users]}
      when: any(changes, lower(.principal) == "account users" && len(.add) > 0)
      except_params: *dry_run

- id: grant_all_privileges
  severity: high
  kind: rights
  weight: 60
  description: All privileges on a securable were granted
  told_as: "{deed}"
  technique: T1098
  check: Replace it with the privileges that are needed.
  innocent: A shortcut during set-up.
  fold: [object, outcome, p.changes]
  routine: [container, p.securable_type, p.changes]
  unless: [grant_to_everyone]
  match:
    - actions: [updatePermissions]
      lacks: [unused_schema]
      params_contain: {changes: [all]}
      when: any(changes, any(.add, upper(#) in ["ALL_PRIVILEGES", "ALL PRIVILEGES"]))
      except_params: *dry_run

- id: grant_external_use
  severity: high
  kind: way_out
  weight: 60
  description: The right to read a schema from outside Databricks was granted
  told_as: "{deed}"
  technique: T1098
  check: Confirm that the grantee may read this data from outside Databricks.
  innocent: A planned connection of another engine.
  fold: [object, outcome, p.changes]
  routine: [container, p.securable_type, p.changes]
  unless: [grant_to_everyone, grant_all_privileges]
  match:
    - actions: [updatePermissions]
      params_contain: {changes: [external]}
      when: any(changes, any(.add, upper(#) in ["EXTERNAL_USE_SCHEMA", "EXTERNAL USE SCHEMA"]))
      except_params: *dry_run

- id: grant_manage
  severity: high
  kind: rights
  weight: 60
  description: The right to manage a securable was granted
  told_as: "{deed}"
  technique: T1098
  check: Confirm the grantee, who can now grant to others.
  innocent: A new data steward.
  fold: [object, outcome, p.changes]
  routine: [container, p.securable_type, p.changes]
  unless: [grant_to_everyone, grant_all_privileges, grant_external_use]
  match:
    - actions: [updatePermissions]
      lacks: [unused_schema]
      params_contain: {changes: [manage]}
      when: any(changes, any(.add, upper(#) == "MANAGE"))
      except_params: *dry_run

- id: unused_schema_handed_over
  severity: low
  kind: rights
  description: Full rights were granted on a schema or catalog that nobody else has used
  told_as: "{deed}"
  technique: T1098
  check: Confirm that the grantee is meant to run it.
  innocent: A new team or project.
  fold: [object, outcome, p.changes]
  routine: [container, p.securable_type, p.changes]
  unless: [grant_to_everyone, grant_external_use]
  match:
    - actions: [updatePermissions]
      has: [unused_schema]
      params_contain: {changes: [all, manage]}
      when: any(changes, any(.add, upper(#) in ["ALL_PRIVILEGES", "ALL PRIVILEGES", "MANAGE"]))
      except_params: *dry_run

- id: policy_changed
  severity: medium
  kind: rights
  weight: 45
  description: A masking or row policy was changed or deleted
  told_as: changed or deleted a masking or row policy on {object}
  technique: T1685
  check: Find out which rows or columns are now visible, and who has read them since.
  innocent: A corrected mask or filter.
  fold: [object, outcome, action, p.name]
  match:
    - services: [unityCatalog]
      actions: [updatePolicy, deletePolicy]
      except_params: *dry_run

- id: storage_credential_changed
  severity: medium
  kind: persistence
  description: A storage credential or connection was created, changed or deleted
  told_as: "{deed}"
  technique: T1098.001
  check: Confirm that the role or host is yours.
  innocent: A new data source, or rotation.
  routine: [object, action]
  match:
    - actions: [createStorageCredential, updateStorageCredential, deleteStorageCredential,
                createStorageCredentials, updateStorageCredentials, deleteStorageCredentials,
                createCredential, updateCredential, deleteCredential,
                createConnection, updateConnection, deleteConnection]
      except_params: *dry_run

- id: external_location_changed
  severity: medium
  kind: way_out
  description: An external location was created, changed or deleted
  told_as: "{deed}"
  technique: T1537
  check: Confirm that the bucket is yours.
  innocent: A new data source.
  routine: [object, action, p.url]
  match:
    - actions: [createExternalLocation, updateExternalLocation, deleteExternalLocation]
      except_params: *dry_run

# Delta Sharing.

- id: share_changed
  severity: medium
  kind: way_out
  weight: 35
  description: A share was created, or its content or recipients changed
  told_as: "{deed}"
  technique: T1537
  check: Look at what the share holds and who receives it.
  innocent: A new table for an existing partner.
  routine: [object, action, p.updates, p.changes]
  match:
    - actions: [createShare, updateShare, updateSharePermissions]
      except_params: *dry_run

- id: recipient_without_ip_list
  severity: medium
  kind: persistence
  weight: 35
  description: A sharing recipient was created that may connect from anywhere
  told_as: made a sharing recipient that may connect from anywhere
  technique: T1537
  check: Confirm the recipient, and give it an IP access list.
  innocent: A partner without fixed addresses.
  match:
    # A recipient on Databricks has no token to steal, and can have no list.
    - actions: [createRecipient]
      except_params: {authentication_type: DATABRICKS, dry_run: "true"}
      when: &no_ip_list 'p.ip_access_list matches `^[\s{}\[\]]*$|:\s*\[\s*\]`'

- id: recipient_tokens_never_expire
  severity: high
  kind: persistence
  weight: 60
  description: Sharing recipients' tokens were set never to expire
  told_as: set recipients' tokens never to expire
  technique: T1098.001
  check: Set a lifetime, and rotate the tokens that were issued since.
  innocent: A metastore that was set up with the old default.
  match:
    - actions: [updateMetastore, updateMetastores]
      params: {delta_sharing_recipient_token_lifetime_in_seconds: "0"}
      except_params: *dry_run

- id: recipient_token_issued
  severity: low
  kind: persistence
  weight: 25
  description: A sharing recipient's token was rotated or fetched
  told_as: rotated or fetched a recipient's token
  technique: T1098.001
  check: Confirm that the partner asked for it.
  innocent: Rotation.
  match:
    - actions: [rotateRecipientToken, retrieveRecipientToken]

- id: sharing_ip_denied
  severity: medium
  kind: origin
  description: A sharing recipient connected from an address that is not allowed
  told_as: connected from {address}, which is not allowed
  technique: T1078
  check: Ask the partner about the address. If it is not theirs, rotate the token.
  innocent: The partner moved to another network.
  fold: [network]
  match:
    - actions: [deltaSharing*]
      params: {is_ip_access_denied: "true"}
