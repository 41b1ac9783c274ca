# The signs that are too weak to be findings, and the sums that add up all signs. This file is read last, and uses the others' anchors.

# Sensitive actions, by kind. Each is a sign when an actor does it for the first time.

- id: first_discovery
  description: An actor listed sensitive things for the first time
  kind: discovery
  <<: &first_time
    severity: none
    weight: 15
    rare_weight: 25
    new: [call]
    told_as: "{deed}, its first action of that kind"
  weight: 10
  rare_weight: 15
  match:
    - services: [unityCatalog]
      actions: [listStorageCredentials, listCredentials, listExternalLocations, listConnections, listShares, listRecipient*, listSecrets,
                listRegisteredModels, listPolicies, listEffectivePrivilegeAssignments, "*GetAllPermissions"]
    - {services: [secrets], actions: [listScopes, listSecrets, listAcls]}
    - {services: [groups], actions: [getGroups, getGroupMembers]}
    - actions: [listHistoryQueries, listRepos, listGitCredentials, listDatabaseInstances]

- id: first_access
  description: An actor reached secrets or data in a way that was new to it
  kind: access
  <<: *first_time
  match:
    - actions: [getSecret, getForeignCredentials, generateTemporaryServiceCredential, generateDatabaseCredential, scanVectorIndex,
                getGitCredential, getActivationUr*, startSession, connectToWebTerminal]
    - services: [webTerminal, ssh]

- id: first_rights_change
  description: An actor changed rights in a way that was new to it
  kind: rights
  <<: *first_time
  match:
    - actions: [updatePermissions, "change*Acl", "change*Acls", changePermissions, grantPermission, putAcl, "addPrincipal*ToGroup", updateRuleSet,
                "*RoleAssignment", addPermissionAssignment, updatePermissionAssignment, "*RunAs*", transferObjectOwnership,
                updateWorkspaceBindings, updateCatalogWorkspaceBindings, addInstanceProfile]
      except_params: *dry_run
    - {services: [clusterPolicies], actions: [create, edit, delete]}

- id: first_persistence
  description: An actor made a credential, an identity or lasting code in a way that was new to it
  kind: persistence
  <<: *first_time
  match:
    - actions: [generateDbToken, updateDbToken, "*OnBehalfOfToken", activateUser, updateUser, "*ResetPassword", resetPassword, addX509,
                "createGitCredential", "linkGit*", installLibraries, createApp, deployApp, createRecipient, updateRecipient,
                setRegisteredModelAlias, transitionModelVersionStage, updateServingEndpoint]
    - {services: [accounts], actions: [add]}
    - {services: [postgres, databaseInstances], actions: ["create*Role"]}
    - {services: [jobs, deltaPipelines], actions: [create, update, reset, edit]}
    - services: [clusters]
      actions: [create, edit]
      params_contain: {init_scripts: [destination]}
    - {services: [clusters], actions: [create, edit], params_contain: {ssh_public_keys: [ssh-]}}

- id: first_trust
  description: An actor let an outside party log in, for the first time
  kind: persistence
  <<: *first_time
  weight: 35
  rare_weight: 50
  match:
    - actions: ["create*AppIntegration", "update*AppIntegration", "create*FederationPolicy", "update*FederationPolicy"]

- id: first_way_out
  description: An actor moved data out, or opened a way for it, in a way that was new to it
  kind: way_out
  <<: *first_time
  weight: 20
  rare_weight: 30
  match:
    - actions: ["download*", "*DownloadFullQueryResult", "*DownloadVisualization", exportDashboard, "getModelVersion*DownloadUri",
                getTemporaryDownloadUrls, workspaceExport, publishDashboard, createSubscription, "create*Webhook",
                createNotificationDestination, createRepo, commitAndPush, createConnection, createCleanRoom, createListing,
                "createSynced*Table", generateTemporaryPathCredential]
      except_params: {fileType: arrows}
    - {services: [filesystem], actions: [filesGet, createDownloadUrl], lacks: [compute]}
    - {actions: [generateTemporary*Credential], has: [network, client]}

- id: first_concealment
  description: An actor weakened a safeguard or removed a record, in a way that was new to it
  kind: concealment
  <<: *first_time
  weight: 25
  rare_weight: 40
  match:
    - actions: [disableSystemSchema, "*deleteNetwork*", "updateNetwork*", "*PrivateAccessSettings", deleteVpcEndpoint, deleteRun,
                "*DeleteAlert", "*TrashAlert", deleteNotificationDestination, deleteTagPolicy, deleteEntityTagAssignment,
                deleteMonitor, purgeWorkspaceNodes, "purge*Logs", "purge*History"]

- id: first_destruction
  description: An actor deleted something in a way that was new to it
  kind: destruction
  <<: *first_time
  match: *destructive_actions

- id: first_compute
  description: An actor started compute in a way that was new to it
  kind: resources
  <<: *first_time
  match:
    - {services: [clusters, instancePools], actions: [create]}
    - actions: [submitRun, "create*Endpoint", createWarehouse, createDatabaseInstance]

# Where an actor comes from.

- id: new_network
  severity: none
  kind: origin
  description: A person came from a new network
  told_as: came from a new network, {network}
  new: [network]
  users_only: true
  unless: [new_network_and_client]
  match:
    - {except_services: [unityCatalog, secrets], outcomes: [success], has: [network], lacks: [known_network, shared_network, roaming]}

- id: service_from_new_network
  severity: none
  kind: origin
  weight: 40
  description: A service principal or recipient with settled habits came from a new network
  told_as: came from a new network, {network}
  new: [network]
  unless: [new_network_and_client, recipient_from_new_place]
  match:
    - {actions: *logins, outcomes: [success], has: [network], lacks: [person, roaming]}
    - {actions: [deltaSharingQuer*], outcomes: [success], has: [network], lacks: [person]}

- id: new_client
  severity: none
  kind: origin
  description: A credential was used with a new client
  told_as: logged in with a new client, {client}
  new: [token.client]
  unless: [new_network_and_client]
  match:
    - {actions: *logins, outcomes: [success], has: [client], lacks: [compute]}

- id: back_after_silence
  severity: none
  kind: origin
  weight: 25
  description: An actor was back after three weeks or more
  told_as: was back after {idle} of silence
  idle: 21d
  match:
    - {actions: *logins, outcomes: [success], has: [established]}

- id: away_while_at_work
  severity: none
  kind: origin
  weight: 45
  description: A person's token or session was used from a new network while they worked at a usual one
  told_as: was active in a new network while at work in a usual one
  window: 1h
  users_only: true
  steps:
    - match:
        - {actions: [tokenLogin, oidcTokenAuthorization], outcomes: [success], has: [network], lacks: &usual_places [known_network, shared_network, roaming]}
        - {actions: [openNotebook, commandSubmit], has: [session, network], lacks: *usual_places}
      new: [network]
    - match: [{actions: ["*login", openNotebook, runCommand, commandSubmit, executeQuery], has: [session, known_network]}]

- id: login_after_refusals
  severity: none
  kind: origin
  weight: 60
  description: An actor got in from a new network at which it had been refused
  told_as: got in from {network} after several refusals there
  window: 6h
  same: [network]
  steps:
    - match: [{actions: *logins, outcomes: [denied], has: [network], lacks: [known_network, roaming]}]
      distinct: [attempt]
      threshold: 3
    - match: [{actions: *logins, outcomes: [success], has: [network], lacks: [known_network, roaming]}]
      new: [network]

- id: person_at_colleague_address
  severity: none
  kind: origin
  weight: 60
  description: A person logged in from an address that only one other person uses
  told_as: logged in from {address}, which only one other person uses
  new: [network]
  users_only: true
  match:
    - {actions: *logins, outcomes: [success], has: [colleague_address], lacks: [roaming]}

- id: token_made_from_new_network
  severity: none
  kind: persistence
  weight: 60
  description: A token was made from a network that was new to its maker
  told_as: made a token from a new network, {network}
  new: [network]
  match:
    - {actions: [generateDbToken], outcomes: [success], has: [network], lacks: *usual_places}

# What an actor looks at and reads.

- id: some_refusals
  severity: none
  kind: discovery
  weight: 35
  description: An actor was refused several objects that it had never asked for
  told_as: was refused {count} objects, such as {object}
  threshold: 5
  window: 6h
  distinct: [object]
  new: [object]
  baseline: {times: 3}
  match:
    - {services: [unityCatalog, filesystem, secrets], outcomes: [denied]}

- id: new_catalog_read
  severity: none
  kind: access
  weight: 25
  description: An actor read in a catalog that was new to it that week
  told_as: read {object}, in a catalog that was new to it
  new: [catalog]
  new_for: 7d
  match:
    - {actions: [generateTemporary*Credential], outcomes: [success], has: [schema], lacks: [own_schema]}

- id: several_new_tables
  severity: none
  kind: access
  weight: 35
  description: An actor read several tables that were new to it
  told_as: read {count} tables that were new to it, such as {object}
  threshold: 10
  window: 6h
  distinct: [object]
  new: [object]
  baseline: {times: 3}
  match: *table_reads

- id: new_secret_scope
  severity: none
  kind: access
  weight: 30
  description: An actor asked for a secret in a scope that was new to it
  told_as: "{deed}, a scope that was new to it"
  new: [p.scope]
  match: *secret_reads

- id: secret_fetched_from_outside
  severity: none
  kind: access
  weight: 45
  description: An actor asked for a secret in a scope that was new to it, outside compute
  told_as: "{deed}, a scope that was new to it, at {address}"
  new: [p.scope]
  match:
    - {actions: [getSecret], outcomes: [success, denied], has: [network, client]}

- id: credentials_searched_for
  severity: none
  kind: discovery
  weight: 45
  description: An actor began to search data for credentials
  told_as: ran a command that searches for credentials
  new: [actor]
  match:
    - actions: &commands [commandSubmit, runCommand]
      params_contain: {commandText: [akia, dapi, private key, password]}
      when: 'p.commandText matches `(?i)(like|regexp|grep)\b.{0,40}\b(akia|dapi|private key|password)`'

# Who gains.

- id: grant_to_self
  severity: medium
  kind: rights
  weight: 45
  description: An actor gave itself rights
  told_as: "{deed}"
  technique: T1098.003
  check: Ask why, and see what the actor read afterwards.
  innocent: An admin who needs access for a repair.
  routine: [container, call]
  unless: [admin_group_joined, grant_all_privileges, grant_manage]
  match:
    - actions: [updatePermissions, "addPrincipal*ToGroup", putAcl, updateCatalog, updateSchema, updateVolume]
      has: [own_gain]
      except_params: *dry_run

- id: mask_dropped
  severity: none
  kind: rights
  weight: 45
  description: A command dropped a column mask or a row filter
  told_as: ran a command that drops a mask or row filter
  match:
    - {actions: *commands, params_contain: {commandText: [drop mask, drop row filter]}}

# Ways out.

- id: new_downloads
  severity: none
  kind: way_out
  weight: 40
  description: A person who had none downloaded several results in a day
  told_as: downloaded {count} results or files, after none in the weeks before
  threshold: 3
  window: 12h
  distinct: [object]
  new: [call]
  new_for: 14d
  users_only: true
  match: &downloads
    - actions: ["download*", "*DownloadFullQueryResult", "getModelVersion*DownloadUri"]
      outcomes: [success, none]
      except_params: {fileType: arrows}
    - {services: [filesystem], actions: [filesGet, createDownloadUrl], outcomes: [success], lacks: [compute]}

- id: more_downloads
  severity: none
  kind: way_out
  weight: 45
  description: An actor downloaded far more than usual
  told_as: downloaded {count} results or files in {duration}
  threshold: 8
  window: 12h
  distinct: [object]
  baseline: {times: 3, needs_history: true}
  match: *downloads

- id: new_destination
  severity: none
  kind: way_out
  weight: 40
  description: An actor set up or wrote to a bucket, host or Git remote that was new to the account
  told_as: "{deed}, with a destination that was new to the account"
  new: [account.destination]
  match:
    - actions: [createExternalLocation, updateExternalLocation, createRepo, updateRepo, commitAndPush, "create*Webhook", mount]
      has: [destination]
    - {actions: [generateTemporaryPathCredential], has: [destination], except_params: {operation: PATH_READ}}

- id: command_sends_to_new_host
  severity: none
  kind: way_out
  weight: 60
  description: A command sent data, and named a host or bucket that was new to the account
  told_as: ran a command that sends data and names a host that was new to the account
  new: [account.destination]
  match:
    - actions: *commands
      has: [destination]
      params_contain: {commandText: [.write, .save(, .to_csv(, .to_parquet(, .post(, .put(, upload, "curl -t", "curl -f ", --data, " cp ", .cp(, " sync ",
                         overwrite directory, deep clone, shallow clone, "` clone ", " location "]}

# Concealment.

- id: done_and_undone
  severity: none
  kind: concealment
  weight: 45
  description: An actor made or lifted something sensitive, and took that back within hours
  told_as: made and undid a change to {object} within {duration}
  window: 3h
  same: [object, grantee]
  steps:
    - match:
        - actions: [createExternalLocation, "createStorageCredential*", createConnection, createRepo, createPolicy, createShare,
                    createRecipient, createVolume, generateDbToken, "addPrincipal*ToGroup", setAdmin, setAccountAdmin, putAcl]
          outcomes: [success]
        - {actions: [updatePermissions, updateSharePermissions], outcomes: [success], when: "any(changes, len(.add) > 0)"}
        - {services: [accounts, globalInitScripts], actions: [add, create], outcomes: [success]}
    - match:
        - actions: [deleteExternalLocation, "deleteStorageCredential*", deleteConnection, deleteRepo, deletePolicy, deleteShare,
                    deleteRecipient, deleteVolume, revokeDbToken, "removePrincipal*FromGroup", removeAdmin, removeAccountAdmin, deleteAcl]
          outcomes: [success]
        - actions: [updatePermissions, updateSharePermissions]
          outcomes: [success]
          params_contain: {changes: [remove]}
          when: any(changes, len(.remove) > 0) && all(changes, len(.add) == 0)
        - {services: [accounts, globalInitScripts], actions: [delete], outcomes: [success]}
      new: [family]

- id: evasive_command
  severity: none
  kind: concealment
  weight: 45
  description: An actor began to run commands that get round the platform's controls
  told_as: ran a command that moves files, shows a secret or token, or wipes a table's history
  new: [actor]
  new_for: 7d
  match:
    # Tools that move files, the notebook's own token, and the removal of a table's history.
    - actions: *commands
      params_contain: {commandText: ["curl -t", --upload-file, "scp ", "rclone ", "sftp ", apitoken(), retain 0 hours, retentiondurationcheck]}
    # A secret that is printed in pieces is not redacted.
    - actions: *commands
      params_contain: {commandText: [secrets.get]}
      when: 'p.commandText matches `(?s)(join|list|encode|\bfor\b.*\bin)\W.*secrets\.get|secrets\.get.*(encode|\[::)`'

- id: attack_tool_in_command
  severity: medium
  kind: resources
  weight: 80
  description: A command or cluster named a miner, a reverse shell, a tunnel or the machine's own credentials
  told_as: ran something that names an attacker's tool
  technique: T1059
  check: Read the command in the system table, and stop the cluster unless it is explained.
  innocent: A security test, or a tunnel to show a draft.
  match:
    - actions: *commands
      params_contain: {commandText: &tools [xmrig, stratum+, /dev/tcp/, "nc -e", " ncat ", ngrok, iam/security-credentials, metadata/identity/oauth2]}
    - {services: [clusters], actions: [create, edit], params_contain: {spark_env_vars: *tools}}

# Destruction and resources.

- id: schema_dropped_by_force
  severity: none
  kind: destruction
  weight: 55
  description: An actor dropped a schema with all that it held
  told_as: dropped {object} with all that it held
  new: [family]
  match: *forced_drops

- id: several_deletions
  severity: none
  kind: destruction
  weight: 40
  description: An actor deleted several things in ways that were new to it
  told_as: deleted {count} things in {duration}, such as {object}
  threshold: 8
  window: 6h
  distinct: [object]
  new: [call]
  match: *destructive_actions

- id: new_tables_written
  severity: none
  kind: destruction
  weight: 40
  description: An actor wrote to several tables that it had never written to
  told_as: wrote to {count} tables for the first time, such as {object}
  threshold: 8
  window: 6h
  distinct: [object]
  new: [object]
  baseline: {times: 3}
  match:
    - {actions: [generateTemporaryTableCredential], outcomes: [success], params: {operation: READ_WRITE}, lacks: [own_schema]}

- id: large_compute
  severity: none
  kind: resources
  weight: 40
  description: An actor started a large or GPU cluster, and had not before
  told_as: started a large or GPU cluster for the first time
  new: [actor]
  match: &large_clusters
    - {services: [clusters], actions: [create, edit], params_contain: {spark_version: [gpu]}}
    # These are the families with GPUs on AWS, Azure and Google Cloud.
    - {services: [clusters], actions: [create, edit], has: [p.node_type_id], when: 'p.node_type_id matches `^([gp]\d|Standard_N|a[2-4]-)`'}
    - {services: [clusters], actions: [create, edit], has: [p.num_workers], when: number(p.num_workers) >= 16}

- id: many_large_clusters
  severity: medium
  kind: resources
  weight: 70
  description: One actor started far more large or GPU clusters than usual
  sentence: "{actor} started {count} large or GPU clusters in {duration}"
  technique: T1496.001
  check: See what runs on them, and what they cost.
  innocent: A new training run.
  threshold: 4
  window: 24h
  baseline: {times: 3, needs_history: true}
  match: *large_clusters

- id: much_new_compute
  severity: none
  kind: resources
  weight: 45
  description: An actor started far more clusters or endpoints than usual
  told_as: started {count} clusters or endpoints in {duration}
  threshold: 5
  window: 24h
  baseline: {times: 3, needs_history: true}
  match:
    - {services: [clusters], actions: [create], outcomes: [success]}
    - {actions: ["create*Endpoint", createWarehouse], outcomes: [success]}

# The sums.

- id: several_warning_signs
  severity: high
  description: Several warning signs gathered on one actor
  technique: T1078.004
  check: Ask the actor or its owner about each step, and read the rest with report --user.
  innocent: An admin who sets up something new, or someone who has changed teams.
  window: 6h
  sum: {score: 100}

- id: account_takeover
  severity: critical
  description: A credential that looks stolen was put to use
  technique: T1078.004
  check: Disable the actor now, then read its findings together, with report --user.
  innocent: An admin who does unusual work from a new laptop, away from the office.
  window: 6h
  sum: {score: 120, needs: {origin: 80}, kinds: 2}

- id: grave_incident
  severity: critical
  description: One actor took several grave steps
  technique: T1078.004
  check: Disable the actor now, then read its findings together, with report --user.
  innocent: A migration that one person carries out.
  window: 6h
  sum: {score: 160, kinds: 2, except_kinds: [origin]}
