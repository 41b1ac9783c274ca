# The built-in rules on several events, or on one event and its history. This file is read after
# events.yaml, and uses its anchors.

# Where a credential is used from.

- id: new_network_and_client
  severity: high
  kind: origin
  description: A credential was used from a new network with a new client
  sentence: "{actor} came from {network} with {client}, and had used neither with this credential in {history}"
  told_as: came from {network} with {client}, both new
  technique: T1078.004
  check: Ask the owner. If it was not them, revoke their tokens and sessions, and read what the address did.
  innocent: A new laptop or tool, first used away from the office.
  new: [network, token.client]
  fold: [network]
  match: &from_the_actor
    # Unity Catalog calls and secret reads from compute carry the compute's address.
    - except_services: [unityCatalog, secrets]
      outcomes: [success]

- id: session_in_two_places
  severity: high
  kind: origin
  description: One session was used from two places
  sentence: "a session of {actor} was used from {network} with {client}, and also from another network with another client"
  told_as: had one session used from two places, one of them {network}
  technique: T1550.004
  check: End the person's sessions, and have their computer checked for software that steals cookies.
  innocent: Someone copied a request from their browser into a script on another machine.
  by: session
  window: 24h
  differ: [network, client]
  match: *from_the_actor

- id: idle_token_used
  severity: high
  kind: origin
  description: A forgotten token was used from a new network
  sentence: "a token of {actor} was used from {network} after {idle} of silence"
  told_as: used a token from {network} after {idle} of silence
  technique: T1550.001
  check: Revoke the token unless its owner knows of this use.
  innocent: An old script that was run from a new place.
  by: token
  idle: 30d
  new: [network]
  fold: [token]
  match: *from_the_actor

- id: password_spray
  severity: high
  kind: origin
  description: One network was refused for many different actors
  sentence: "{network} was refused for {count} actors in {duration}"
  technique: T1110.003
  check: Look for a login from that network that succeeded, and block it.
  innocent: An outage of single sign-on, or an office address that is missing from the IP access list.
  by: network
  threshold: 8
  window: 24h
  distinct: [actor]
  baseline: {times: 3}
  match:
    # When single sign-on breaks, people are refused where they have logged in before.
    - actions: *logins
      outcomes: [denied]
      lacks: [known_network]
    - actions: [IpAccessDenied, accountIpAclsValidationFailed]
      lacks: [known_network]

- id: spray_from_many_networks
  severity: high
  kind: origin
  description: Logins were refused from many networks that are new to their actors
  sentence: "logins were refused from {count} new networks in {duration}, such as {network}"
  technique: T1110.004
  check: Look for a login from a new network that succeeded, and require a second factor.
  innocent: An outage of single sign-on while many people travel.
  by: account
  threshold: 12
  window: 24h
  distinct: [network]
  baseline: {times: 3, needs_history: true}
  match:
    - actions: *logins
      outcomes: [denied]
      has: [network]
      lacks: [known_network, roaming]

- id: recipient_from_new_place
  severity: high
  kind: origin
  description: A sharing recipient's token was used from a new network with a new client
  sentence: "{actor} came from {network} with {client}, and had used neither in {history}"
  technique: T1550.001
  check: Ask the partner. If it was not them, rotate the token, and give the recipient an IP access list.
  innocent: The partner tries another tool.
  new: [network, client]
  fold: [network]
  match:
    - actions: [deltaSharingQuer*, deltaSharingList*, deltaSharingGet*]
      outcomes: [success]

- id: service_at_personal_address
  severity: high
  kind: origin
  description: A service principal logged in from an address that only one person uses
  sentence: "{actor} came from {address}"
  told_as: logged in from {address}, which only one person uses
  technique: T1078.004
  check: Find that person with events --address, and rotate the service principal's secrets.
  innocent: A developer who tries a service principal from home.
  fold: [network]
  new: [network]
  unless: [new_network_and_client]
  match:
    - actions: *logins
      outcomes: [success]
      has: [colleague_address]
      lacks: [person, roaming]

- id: repeated_failed_logins
  severity: medium
  kind: origin
  description: One actor failed to log in again and again
  sentence: "{actor} had {count} logins refused in {duration}, the last from {address}"
  technique: T1110.001
  check: See whether a login from the same address then succeeded.
  innocent: A forgotten password.
  threshold: 5
  window: 1h
  distinct: [attempt]
  baseline: {times: 3}
  match:
    - actions: *logins
      outcomes: [denied]

- id: workspace_hopping
  severity: low
  kind: discovery
  weight: 25
  description: One user was active in many workspaces
  sentence: "{actor} was active in {count} workspaces in {duration}"
  technique: T1526
  check: See what they did in the workspaces that are new to them.
  innocent: An admin who rolls out a change.
  threshold: 5
  window: 24h
  distinct: [workspace]
  baseline: {times: 2}
  users_only: true
  match:
    - except_workspaces: ["0"]

# Secrets.

- id: secret_harvesting
  severity: high
  kind: access
  description: One user read many different secrets
  sentence: "{actor} asked for {count} secrets in {duration}"
  technique: T1555.006
  check: Rotate the secrets unless their use is explained.
  innocent: The first run of a notebook with many connections.
  threshold: 10
  window: 1h
  distinct: [p.scope, p.key]
  baseline: {times: 3, or_new: [container]}
  users_only: true
  match: &secret_reads
    # A secret that is missing has the outcome error.
    - actions: [getSecret]
      outcomes: [success, denied, none]

- id: secret_scopes_explored
  severity: high
  kind: access
  description: Secrets were listed, and read in several new scopes
  sentence: "{actor} listed secrets, and read some in scopes that it had never used, all in {duration}"
  told_as: listed secrets, and read some in several new scopes
  technique: T1555.006
  check: Rotate the secrets unless their use is explained.
  innocent: An engineer who takes over another team's jobs.
  window: 24h
  steps:
    - match: [{services: [secrets], actions: [listScopes, listSecrets]}]
    - match: *secret_reads
      new: [p.scope]
      distinct: [p.scope]
      threshold: 3

- id: secret_sweep
  severity: high
  kind: access
  description: One actor read many secrets that were new to it
  sentence: "{actor} asked for {count} secrets in {duration}"
  technique: T1555.006
  check: Rotate the secrets unless their use is explained.
  innocent: A job that was given many new connections at once.
  threshold: 15
  window: 24h
  distinct: [object]
  new: [family]
  baseline: {times: 3}
  match: *secret_reads

- id: second_identity_after_secrets
  severity: high
  kind: origin
  description: A service principal shared a new address with another identity, and one of them read a secret that was new to it
  sentence: "{actor} was one of them, the account had never seen that network, and it all took {duration}"
  technique: T1550.001
  check: Find out whether the secret held the second identity's credential, and rotate it.
  innocent: A developer who tries a service principal from home.
  by: address
  window: 6h
  steps:
    - match: *from_the_actor
      new: [account.network]
      distinct: [actor]
      threshold: 2
    - match: [{actions: [getSecret], outcomes: [success]}]
      new: [object]
      anywhere: true
    # People alone share a new address whenever an office moves.
    - match: [{actions: *logins, outcomes: [success], has: [network], lacks: [person, known_network]}]

# Reading and taking data.

- id: table_sweep
  severity: high
  kind: access
  description: One actor read many tables that were new to it
  sentence: "{actor} read {count} tables in {duration}, such as {object}"
  technique: T1213
  check: Ask what the data is for, and look for downloads and new shares by the same actor.
  innocent: A new report, a migration or a profiling tool.
  threshold: 30
  window: 24h
  distinct: [object]
  new: [object]
  baseline: {times: 3}
  match: &table_reads
    - actions: [generateTemporaryTableCredential]
      outcomes: [success]
      lacks: [own_schema]
    - actions: [metadataAndPermissionsSnapshot]
      outcomes: [success]
      lacks: [own_schema]
      params: {generate_temporary_credentials: "true"}

- id: volume_sweep
  severity: high
  kind: way_out
  description: One actor fetched far more files than usual
  sentence: "{actor} fetched {count} files in {duration}, such as {object}"
  technique: T1530
  check: Ask what the files are for, and where they went.
  innocent: A new training set, or a backfill.
  threshold: 40
  window: 24h
  distinct: [object]
  baseline: {times: 3, or_new: [container], needs_history: true}
  match:
    - services: [filesystem]
      actions: [filesGet, createDownloadUrl]
      outcomes: [success]
      lacks: [compute]

- id: data_fetched_from_outside
  severity: high
  kind: way_out
  description: One user got storage credentials for many new objects, outside compute
  sentence: "{actor} got them for {count} tables, volumes or models in {duration}, such as {object}, at {address}"
  told_as: got storage credentials for {count} objects at {address}, such as {object}
  technique: T1530
  check: Ask what the data is for, and whether it may leave Databricks.
  innocent: The first use of an engine on a laptop.
  threshold: 10
  window: 24h
  distinct: [object]
  new: [object]
  baseline: {times: 3}
  users_only: true
  match:
    - actions: [generateTemporary*Credential]
      outcomes: [success]
      has: [network, client]

- id: notebooks_of_others_exported
  severity: high
  kind: way_out
  description: Notebooks were exported from other people's home folders
  sentence: "{actor} exported {count} of them in {duration}, such as {object}"
  told_as: exported {count} of other people's notebooks
  technique: T1213.003
  check: Ask why, and search those notebooks for credentials.
  innocent: A new backup job, or a handover from someone who is leaving.
  threshold: 8
  window: 24h
  distinct: [object]
  baseline: {times: 3, or_new: [home], needs_history: true}
  match:
    - actions: [workspaceExport]
      outcomes: [success, none]
      has: [home]

- id: bulk_download
  severity: medium
  kind: way_out
  weight: 55
  description: One user downloaded many results or files
  sentence: "{actor} downloaded {count} results, files or notebooks in {duration}"
  technique: T1567
  check: Look at what was downloaded, and to which address.
  innocent: A first Git sync, or a set of reports.
  threshold: 20
  window: 1h
  distinct: [object]
  baseline: {times: 3, or_new: [container]}
  users_only: true
  match:
    # The SQL editor fetches a result as arrows to show it.
    - actions: [downloadPreviewResults, downloadLargeResults, downloadQueryResult, workspaceExport]
      outcomes: [success, none]
      except_params: {fileType: arrows}
    - actions: [filesGet]
      outcomes: [success, none]
      lacks: [compute]

- id: data_shared_with_new_recipient
  severity: high
  kind: way_out
  description: Data was shared with a new recipient in one sitting
  sentence: "{actor} created a recipient, filled a share and granted it in {duration}, ending with {object}"
  technique: T1537
  check: Confirm the recipient and the agreement behind it. Until then, revoke the grant.
  innocent: A new partner.
  window: 8h
  steps:
    # A partner who is tied to its own addresses was set up with care, and gives only the signs of each step.
    - match: [{actions: [createRecipient], outcomes: [success], except_params: *dry_run, when: *no_ip_list}]
    - match:
        - actions: [updateShare]
          outcomes: [success]
          except_params: *dry_run
          when: p.updates contains "ADD" || not (p.updates contains "REMOVE")
    - match:
        - actions: [updateSharePermissions]
          outcomes: [success]
          except_params: *dry_run
          when: len(changes) == 0 || any(changes, len(.add) > 0)
        - actions: [updatePermissions]
          outcomes: [success]
          except_params: *dry_run
          when: securable_type == "share" && any(changes, len(.add) > 0)

# Denials, deletions and grants.

- id: repeated_catalog_denials
  severity: medium
  kind: discovery
  weight: 55
  description: Unity Catalog turned one actor away from many objects
  sentence: "{actor} was refused {count} objects in {duration}, such as {object}"
  technique: T1580
  check: See what the actor did get, and whether its grants changed.
  innocent: A catalog tool that lacks some grants.
  threshold: 25
  window: 1h
  distinct: [object]
  baseline: {times: 3, or_new: [object]}
  match:
    - services: [unityCatalog]
      outcomes: [denied]

- id: repeated_data_denials
  severity: high
  kind: discovery
  description: One actor was refused the data of many objects
  sentence: "{actor} was refused {count} objects in {duration}, such as {object}"
  technique: T1530
  check: See what the actor did read, and whether its grants changed.
  innocent: A job that lost its grants.
  threshold: 15
  window: 1h
  distinct: [object]
  baseline: {times: 3, or_new: [object]}
  match:
    - actions: [generateTemporary*Credential, deltaSharingQueryTable*, deltaSharingQueriedTable*]
      outcomes: [denied]

- id: access_probing
  severity: high
  kind: discovery
  description: One actor was refused many objects that it had never asked for
  sentence: "{actor} was refused {count} objects in {duration}, such as {object}"
  technique: T1580
  check: See what the actor did get. Its owner should know what it was looking for.
  innocent: A crawler that was pointed at a new catalog.
  threshold: 30
  window: 24h
  distinct: [object]
  new: [object]
  baseline: {times: 3}
  match:
    - services: [unityCatalog, filesystem, secrets]
      outcomes: [denied]

- id: mass_deletion
  severity: high
  kind: destruction
  description: One actor deleted many things
  sentence: "{actor} deleted {count} objects in {duration}, such as {object}"
  technique: T1485
  check: Stop the actor, and restore what it deleted. Managed tables can be restored only for a few days.
  innocent: A planned clean-up.
  threshold: 50
  window: 24h
  distinct: [object]
  baseline: {times: 3, or_new: [family]}
  match:
    # To delete a cluster is only to stop it.
    - except_services: [clusters]
      actions: [delete*, drop*, trash*, purge*, filesDelete, directoriesDelete, fileDelete]
      outcomes: [success]
      lacks: [own_schema, scratch]
      except_params: *dry_run

- id: tables_deleted_elsewhere
  severity: high
  kind: destruction
  description: One actor deleted tables or other data where it had never deleted any
  sentence: "{actor} deleted {count} securables in {duration}, such as {object}"
  technique: T1485
  check: Stop the actor, and restore what it deleted. Managed tables can be restored only for a few days.
  innocent: The end of a project.
  threshold: 20
  window: 24h
  distinct: [object]
  new: [container]
  baseline: {times: 3}
  match:
    - actions: [deleteTable, deleteVolume, deleteSchema, deleteRegisteredModel]
      outcomes: [success]
      lacks: [own_schema, scratch]
      except_params: *dry_run

- id: schemas_dropped_by_force
  severity: high
  kind: destruction
  description: One actor dropped several schemas with all that they held
  sentence: "{actor} dropped {count} schemas in {duration}, such as {object}"
  technique: T1485
  check: Stop the actor, and restore what it deleted. Managed tables can be restored only for a few days.
  innocent: The end of a project.
  threshold: 3
  window: 24h
  distinct: [object]
  new: [family]
  baseline: {times: 3}
  match: &forced_drops
    - actions: [deleteSchema]
      outcomes: [success]
      params: {force: "true"}
      lacks: [own_schema]
      except_params: *dry_run

- id: deletions_across_services
  severity: high
  kind: destruction
  description: One actor deleted things in many services, in ways that were new to it
  sentence: "{actor} deleted things in {count} services in {duration}, such as {object}"
  technique: T1485
  check: Stop the actor, and find out whether they are leaving.
  innocent: An environment that is taken down.
  threshold: 4
  window: 6h
  distinct: [service]
  new: [call]
  match: &destructive_actions
    # To delete a credential is the last step of any rotation.
    - except_services: [clusters, workspace, filesystem, servicePrincipalCredentials]
      actions: [delete*, drop*, trash*, purge*, removeGroup]
      outcomes: [success, none]
      lacks: [own_schema, scratch]
      except_params: *dry_run
    - actions: [permanentDelete, purgeWorkspaceNodes, directoriesDelete]
      outcomes: [success, none]

- id: job_changed_for_own_gain
  severity: high
  kind: rights
  description: A job granted rights to the person who had just changed a job or script
  sentence: "the change and the grant took {duration}, and the last of them was that {event}"
  technique: T1548
  check: Read what the job ran, revoke the grant, and limit who may edit that job.
  innocent: An engineer who works on the job that hands out access.
  by: beneficiary
  window: 6h
  steps:
    - match:
        - {services: [jobs, deltaPipelines], actions: [create, update, reset, edit, submitRun], outcomes: [success], has: [person]}
        - {services: [globalInitScripts], actions: [create, update], outcomes: [success], has: [person]}
    - match: [{actions: [updatePermissions, addPrincipalToGroup], outcomes: [success], has: [compute], lacks: [person]}]

- id: permission_change_burst
  severity: medium
  kind: rights
  weight: 60
  description: One actor changed many permissions
  sentence: "{actor} changed {count} permissions in {duration}, such as on {object}"
  technique: T1098
  check: Look at who gained access.
  innocent: A deployment, or a new team.
  threshold: 25
  window: 1h
  baseline: {times: 3, or_new: [grantee]}
  match:
    - actions: [updatePermissions, updateSharePermissions, change*Acl, change*Acls, putAcl, addPrincipalToGroup, addPrincipalsToGroup]
      outcomes: [success, none]
      except_params: *dry_run
