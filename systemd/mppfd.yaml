# As it is, this file starts a daemon that listens on loopback and dials nothing. Describe your
# network by editing it: the lines that begin with "# " explain, the others that begin with "#" are
# examples. /usr/share/doc/mppfd/going-live.md has the steps, and configuration.md lists every key.
#
# After a change: mppfd check && systemctl reload mppfd

asn: 64500

# observe: learn, plan and report, but steer nothing. steer: put the plans into force.
mode: observe

bgp:
  # Set both to this host's address, and restart. Routers see mppfd's sessions come from there.
  router_id: 192.0.2.1
  listen: 127.0.0.1:179
  # For the gobgp CLI. Read-only.
  api: 127.0.0.1:50051

# The page, JSON and metrics. Read-only, and without a password.
http: 127.0.0.1:8179

# mppfd opens iBGP to each router that has an address. Every router that runs BGP needs one.
# `mppfd policy --router NAME --format FORMAT` prints the router's side.
routers:
  - {name: example}
  #- {name: ams, loopback: 10.255.0.1, address: 10.0.0.1}
  #- {name: fra, loopback: 10.255.0.2, address: 10.0.0.2}

# The backbone. The cost is the IGP metric, and the capacity holds in each direction.
# To learn it from the IGP, leave links out and add one of these:
# `topology: {bgp_ls: [ams]}`
# `topology: {command: [vtysh, -c, show ip ospf database router json]}`
#links:
#  - {a: ams, b: fra, cost: 10, capacity: 100G}

# The ports to the outside. To read their speed and load by SNMP, add:
# `ports: {snmp: [{community_file: snmp.community}]}`
# Once the routers' sessions are up, `mppfd import --running` prints edges and neighbors.
#edges:
#  - {name: ams-1, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
#  - {name: fra-1, router: fra, ingress_capacity: 10G, egress_capacity: 10G}

# The adjacent ASes and your routers' eBGP sessions with them. A role is customer, peer or provider.
#neighbors:
#  - name: acme
#    asn: 64601
#    role: customer
#    sessions:
#      - {id: 1, edge: ams-1, address: 100.64.1.2}
#      - {id: 2, edge: fra-1, address: 100.64.2.2}

# The traffic, as lines of neighbor,prefix,rate. The file is read again when it changes.
#traffic:
#  file: /var/lib/mppfd/traffic.csv

optimizer:
  # Leave a prefix to plain BGP unless steering it ends an overload or saves backbone.
  algorithm: selective
  # The share of each capacity that a plan may fill.
  max_utilization: 0.9
  # igp: shortest paths only, for a network without traffic engineering. lsp: any path, by MPLS.
  paths: igp

# With paths: lsp, the LSPs are written here. Formats are json, junos, iosxr, frr and linux.
lsp:
  directory: /var/lib/mppfd/lsp
  formats: [json]
  # The command that loads them into the routers.
  #on_change: [/usr/local/bin/load-lsps]
