# Alert rules for mppfd. They assume a scrape job named mppfd; docs/monitoring.md lists the metrics.
groups:
  - name: mppfd
    rules:
      - alert: MppfdDown
        expr: up{job="mppfd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "mppfd at {{ $labels.instance }} does not answer"
          description: "Without a standby, plain BGP routes the traffic, and the sessions that mppfd holds are down."

      - alert: MppfdStuck
        expr: mppfd_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A part of mppfd at {{ $labels.instance }} is stuck"
          description: "Steered routes may outlive their exits. Restart it."

      - alert: MppfdNotSteering
        expr: mppfd_mode{mode="steer"} == 1 unless on (job, instance) mppfd_plan_enforced == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "mppfd at {{ $labels.instance }} is in steer mode, but no plan is in force"
          description: "Plain BGP routes the traffic. mppfd status says why."

      - alert: MppfdRoutesMissing
        expr: mppfd_steered_routes < 0.9 * mppfd_plan_prefixes and mppfd_plan_enforced == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "mppfd at {{ $labels.instance }} announces under 90% of its plan"

      - alert: MppfdRouterSessionDown
        expr: mppfd_router_session_up == 0 and mppfd_router_marked_down == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "mppfd has no session to router {{ $labels.router }}"

      - alert: MppfdPolicyStale
        expr: mppfd_router_policy_stale == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Router {{ $labels.router }} runs a stale policy"

      - alert: MppfdNeighborSessionDown
        expr: mppfd_neighbor_session_up == 0 and mppfd_neighbor_session_drained == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Session {{ $labels.id }} with {{ $labels.neighbor }} on {{ $labels.edge }} is down"

      - alert: MppfdEdgeOverloaded
        expr: mppfd_edge_in_force_load_bps / mppfd_edge_capacity_bps > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Edge {{ $labels.edge }} ({{ $labels.direction }}) is at {{ $value | humanizePercentage }}"

      - alert: MppfdLinkOverloaded
        expr: mppfd_link_in_force_load_bps / mppfd_link_capacity_bps > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.link }} ({{ $labels.direction }}) is at {{ $value | humanizePercentage }}"

      - alert: MppfdInboundOverloadStuck
        expr: mppfd_inbound_stuck_overloads{limit="edge"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "An edge is over its inbound limit, and no inbound step can help"
          description: "mppfd status at {{ $labels.instance }} says which, and why."

      - alert: MppfdTrafficUnplaced
        expr: sum without (reason, by_rule) (mppfd_unplaced_bps{by_rule="false"}) / mppfd_offered_bps > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the traffic is unplaced"

      - alert: MppfdTrafficStale
        expr: time() - mppfd_traffic_timestamp_seconds > 6 * 3600
        labels: {severity: warning}
        annotations:
          summary: "The traffic file was written {{ $value | humanizeDuration }} ago"

      - alert: MppfdExporterSilent
        expr: mppfd_exporter_live == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Estimates stand in for the flows of router {{ $labels.router }}"
          description: "mppfd status says why its exporter at {{ $labels.address }} is not used."

      - alert: MppfdBMPFeedDown
        expr: mppfd_bmp_feed_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Router {{ $labels.router }} sends no post-policy routes by BMP"

      - alert: MppfdTopologyStale
        expr: mppfd_topology_fresh == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "mppfd at {{ $labels.instance }} plans on an old topology"

      - alert: MppfdAgentSilent
        expr: mppfd_agent_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The ports of router {{ $labels.router }} are not read"

      - alert: MppfdRouterIgnoresRoutes
        expr: mppfd_router_ignored_prefixes > 0
        labels: {severity: warning}
        annotations:
          summary: "Router {{ $labels.router }} has not chosen steered routes"
          description: "mppfd status gives the likely cause."

      - alert: MppfdSteeringSuspended
        expr: mppfd_edge_suspended >= 0
        labels: {severity: critical}
        annotations:
          summary: "Steering to edge {{ $labels.edge }} has done harm"

      - alert: MppfdReloadFailed
        expr: mppfd_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "mppfd at {{ $labels.instance }} refused its last reload"

      - alert: MppfdPlanChurning
        expr: increase(mppfd_plan_changes_total[15m]) > 100
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The plan changed {{ $value | humanize }} times in 15 minutes"

      - alert: MppfdStandbyActing
        expr: mppfd_role{role="acting"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The standby at {{ $labels.instance }} cannot reach its primary, and plans"

      - alert: MppfdNeedsAttention
        expr: mppfd_warnings > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "mppfd status at {{ $labels.instance }} has warnings"
