# Run with: promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: an edge counts under the routing that is in force
    interval: 1m
    input_series:
      - {series: 'mppfd_plan_enforced{job="mppfd",instance="a"}', values: 1x10 0x10}
      - {series: 'mppfd_mode{job="mppfd",instance="a",mode="steer"}', values: 1x21}
      - {series: 'mppfd_edge_capacity_bps{job="mppfd",instance="a",edge="ams-1",direction="out"}', values: 100x21}
      - {series: 'mppfd_edge_load_bps{job="mppfd",instance="a",edge="ams-1",direction="out"}', values: 90x21}
      - {series: 'mppfd_edge_in_force_load_bps{job="mppfd",instance="a",edge="ams-1",direction="out"}', values: 90x10 130x10}
    alert_rule_test:
      - {eval_time: 10m, alertname: MppfdEdgeOverloaded}
      - {eval_time: 10m, alertname: MppfdNotSteering}
      - eval_time: 20m
        alertname: MppfdEdgeOverloaded
        exp_alerts:
          - exp_labels: {severity: critical, job: mppfd, instance: a, edge: ams-1, direction: out}
            exp_annotations: {summary: Edge ams-1 (out) is at 130%}
      - eval_time: 20m
        alertname: MppfdNotSteering
        exp_alerts:
          - exp_labels: {severity: critical, job: mppfd, instance: a, mode: steer}
            exp_annotations:
              summary: mppfd at a is in steer mode, but no plan is in force
              description: Plain BGP routes the traffic. mppfd status says why.

  - name: only a router that is marked as down may be
    interval: 1m
    input_series:
      - {series: 'mppfd_router_session_up{router="ams"}', values: 0x5}
      - {series: 'mppfd_router_marked_down{router="ams"}', values: 1x5}
      - {series: 'mppfd_router_session_up{router="fra"}', values: 0x5}
      - {series: 'mppfd_router_marked_down{router="fra"}', values: 0x5}
    alert_rule_test:
      - eval_time: 5m
        alertname: MppfdRouterSessionDown
        exp_alerts:
          - exp_labels: {severity: critical, router: fra}
            exp_annotations: {summary: mppfd has no session to router fra}

  - name: traffic that is left alone by rule is no alarm
    interval: 1m
    input_series:
      - {series: 'mppfd_offered_bps{instance="a"}', values: 1000x41}
      - {series: 'mppfd_unplaced_bps{instance="a",reason="it is in steering.leave_alone",by_rule="true"}', values: 500x41}
      - {series: 'mppfd_unplaced_bps{instance="a",reason="exits are full",by_rule="false"}', values: 1x20 50x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: MppfdTrafficUnplaced}
      - eval_time: 40m
        alertname: MppfdTrafficUnplaced
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: 5% of the traffic is unplaced}

  - name: a source or an agent may fail for a moment
    interval: 1m
    input_series:
      - {series: 'mppfd_topology_fresh{instance="a"}', values: 0x3 1x5 0x10}
      - {series: 'mppfd_agent_up{router="ams",protocol="sflow"}', values: 0x3 1x5 0x10}
    alert_rule_test:
      - {eval_time: 3m, alertname: MppfdTopologyStale}
      - {eval_time: 16m, alertname: MppfdAgentSilent}
      - eval_time: 16m
        alertname: MppfdTopologyStale
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: mppfd at a plans on an old topology}
      - eval_time: 20m
        alertname: MppfdAgentSilent
        exp_alerts:
          - exp_labels: {severity: warning, router: ams, protocol: sflow}
            exp_annotations: {summary: The ports of router ams are not read}

  - name: harm is an alarm at once, even where it is only warned of
    interval: 1m
    input_series:
      - {series: 'mppfd_router_ignored_prefixes{router="ams"}', values: _ 3 stale}
      - {series: 'mppfd_edge_suspended{edge="ams-1",direction="out"}', values: _ 0 stale}
    alert_rule_test:
      - eval_time: 1m
        alertname: MppfdRouterIgnoresRoutes
        exp_alerts:
          - exp_labels: {severity: warning, router: ams}
            exp_annotations: {summary: Router ams has not chosen steered routes, description: mppfd status gives the likely cause.}
      - eval_time: 1m
        alertname: MppfdSteeringSuspended
        exp_alerts:
          - exp_labels: {severity: critical, edge: ams-1, direction: out}
            exp_annotations: {summary: Steering to edge ams-1 has done harm}
      - {eval_time: 2m, alertname: MppfdRouterIgnoresRoutes}
      - {eval_time: 2m, alertname: MppfdSteeringSuspended}

  - name: only an edge that stays beyond the help of inbound steps is an alarm
    interval: 1m
    input_series:
      - {series: 'mppfd_inbound_stuck_overloads{instance="a",limit="edge"}', values: 1x5 0 1x15}
      - {series: 'mppfd_inbound_stuck_overloads{instance="a",limit="contract"}', values: 1x22}
    alert_rule_test:
      - {eval_time: 12m, alertname: MppfdInboundOverloadStuck}
      - eval_time: 20m
        alertname: MppfdInboundOverloadStuck
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, limit: edge}
            exp_annotations: {summary: "An edge is over its inbound limit, and no inbound step can help", description: "mppfd status at a says which, and why."}
