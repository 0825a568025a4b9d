# sfcd's settings, with defaults commented out. Flags come first, then SFCD_* variables, then this file.
# It is read from --config, from SFCD_CONFIG, or as sfcd.yaml in the working directory.

## kafka://HOST:PORT[,...] or sqlite:PATH.
# bus: "sqlite:sfcd.db"

## Where HTTP listens, or off.
# http: "127.0.0.1:9464"

## HOST[:PORT] by which standbys reach this process's HTTP. With off, nothing is forwarded to or from it.
# http_advertise: "auto"

## Or debug, warning, error.
# log_level: "info"

## json or console; auto is JSON off a terminal.
# log_format: "auto"

## Seconds without progress after which /healthz fails.
# stall_timeout: 60

## What serves an arrival that finds no slot: auto, ilp, greedy or none.
# online: "auto"

## Seconds that solving for one event may take.
# online_time_limit: 2

## In its place, for moving all that one failure hit. More loses fewer chains, and holds up other events.
# evacuation_time_limit: null

## lend an idle slot's capacity to other chains, or reserve it.
# slots: "lend"

## For chains with none, which else neither preempt nor are preempted.
# default_priority: null

## Seconds that an event's time may be ahead of the bus's, and count.
# max_clock_skew: 300

## A sync that would release more chains is rejected, unless its own max_released allows it.
# sync_max_released: null

## How many live chains may move for one that does not fit.
# room_moves: 0

## How many may move in a rebalance after each scheduled replan.
# nightly_moves: 0

## Only propose those moves, in a previewed decision, and make none.
# nightly_preview: false

## Seconds that finding a rebalance's moves may take.
# rebalance_time_limit: 20

## Seconds between assessments of risk. With 0, only when asked.
# risk_interval: 300

## Labels, such as [site, duct], by which the risk is also assessed: all with one value fails at once.
# risk_labels: []

## columns, ilp, seqsort, seqbiased or gwo.
# plan_method: "columns"

## Seconds that a plan, or an assessment of risk, may take.
# plan_time_limit: 30

## The same in sfcd replay, where days of plans follow one another.
# replay_time_limit: 5

## For the methods that draw random numbers.
# seed: 0

## When to replan, as cron, or off.
# schedule: "0 3 * * *"

## The schedule's time zone.
# timezone: "UTC"

## Size plans by the traffic seen. false keeps to the scenario's demand.
# learn: true

## The share of busy-hour arrivals that may find no slot.
# target_blocking: 0.01

## How much traffic the forecast remembers.
# forecast_hours: 48

## elastic, cost-based or shuffle-filter.
# repair_method: "elastic"

## Seconds that sfcd repair or sfcd grow may take.
# repair_time_limit: 60

## Seconds that finding the headroom may take, offline or in the daemon.
# headroom_time_limit: 30

## Seconds between counts of headroom. With 0, only when asked, and with no metrics.
# headroom_interval: 0

## Seconds that the daemon's advice may take.
# advice_time_limit: 10

## Rejections for capacity in five minutes that call for advice.
# advice_rejections: 3

## The least seconds between advisories on one network.
# advice_interval: 20

## Seconds without such a rejection after which a shortage can end.
# advice_quiet: 30

## Read. {network} is the scenario's name.
# events_topic: "sfcd.{network}.events"

## Written.
# decisions_topic: "sfcd.{network}.decisions"

## Written.
# advisories_topic: "sfcd.{network}.advisories"

## Written.
# dead_letters_topic: "sfcd.{network}.dead-letters"

## sfcd's own. It names the groups and the transactional id too.
# state_topic: "sfcd.{network}.state"

## How long SQLite keeps answers and answered events.
# sqlite_retention_hours: 168

## Stand by, and do not exit, while another process serves the network.
# sqlite_standby: false

## Use TLS. A CA or certificate file turns it on too.
# kafka_tls: false

## The authorities to trust, in PEM, in place of the system's.
# kafka_ca_file: null

## The client certificate for mutual TLS, in PEM.
# kafka_cert_file: null

## Its key, unless the certificate's file holds it.
# kafka_key_file: null

## The key's password.
# kafka_key_password: null

## A file that holds it.
# kafka_key_password_file: null

## PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER.
# kafka_sasl_mechanism: null

## For SASL. With OAUTHBEARER, the client's id.
# kafka_username: null

## For SASL. With OAUTHBEARER, the client's secret.
# kafka_password: null

## A file that holds it, read at each connection.
# kafka_password_file: null

## Where OAUTHBEARER gets its tokens.
# kafka_oauth_token_url: null

## The scope to ask for there.
# kafka_oauth_scope: null

## The authorities to trust there, in place of the system's.
# kafka_oauth_ca_file: null

## For the broker, as KEY=VALUE[,...].
# kafka_oauth_extensions: null

## For topics that sfcd creates. By default the broker's.
# kafka_replication: null

## Seconds of a leader's silence before a standby takes over.
# kafka_session_timeout: 6

## Seconds that a call to Kafka may take. One broker gets half of them to answer.
# kafka_timeout: 10

## Where sfcd grant listens. Any address but loopback needs grant_client_id and its secret.
# grant_http: "127.0.0.1:9465"

## How the VNF manager reaches it, if not at that address.
# grant_url: null

## Seconds that a grant waits for the daemon before it is answered 503.
# grant_timeout: 8

## Its record of what runs where. By default beside an SQLite bus, or else in the working directory.
# grant_journal: null

## The OAuth2 client that may ask for grants.
# grant_client_id: null

## That client's secret.
# grant_client_secret: null

## A file that holds it.
# grant_client_secret_file: null

## A certificate in PEM, which turns TLS on.
# grant_cert_file: null

## Its key, unless the certificate's file holds it.
# grant_key_file: null

## The vimConnectionId in grants, for zones whose servers have no label vim_connection_id.
# grant_vim_connection_id: null

## The VNF manager's LCM API, such as http://tacker:9890/vnflcm/v2. sfcd grant subscribes to it.
# vnfm_url: null

## More LCM APIs to follow, with commas between them. They are sent the same token.
# vnfm_other_urls: null

## Where to get a token: OAuth2's endpoint, or Keystone's /v3/auth/tokens.
# vnfm_token_url: null

## For that token.
# vnfm_client_id: null

## For that token.
# vnfm_client_secret: null

## A file that holds it.
# vnfm_client_secret_file: null

## The authorities to trust there, in PEM, in place of the system's.
# vnfm_ca_file: null

## Seconds between looks at operations whose end was not notified.
# vnfm_poll_interval: 30

## Where sfcd kube serves its probes and metrics, or off.
# kube_http: "127.0.0.1:9466"

## A kubeconfig. By default those in KUBECONFIG, then the pod's service account, then ~/.kube/config.
# kube_config: null

## The context to use, in place of the current one.
# kube_context: null

## The Lease by which its replicas choose a leader.
# kube_lease: "sfcd-kube"

## That Lease's namespace. By default the pod's or the context's.
# kube_lease_namespace: null

## Seconds of a leader's silence before another takes over.
# kube_lease_duration: 10

## Seconds that the API server or the daemon may take to answer.
# kube_timeout: 10

## Carry out the daemon's moves by eviction. With false, no bound pod is evicted.
# kube_moves: true

## Seconds that a move may be held up before it is reported back.
# kube_move_timeout: 30

## Seconds that the scheduler may refuse a pinned pod before it is placed again.
# kube_unschedulable_timeout: 10

## Seconds that a gated pod in a managed namespace waits for a ServiceChain to name its workload.
# kube_stray_timeout: 10

## Seconds between rounds that tell the daemon everything again.
# kube_resync_interval: 600
