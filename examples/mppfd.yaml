# A transit network of four routers, with two customers, a peer and two providers. It plans as it is:
#
#   mppfd plan --config examples/mppfd.yaml
#
# docs/configuration.md lists every key.

asn: 64500
mode: observe # learn, plan and report; "steer" puts the plans into force

bgp:
  router_id: 10.0.0.10
  listen: 10.0.0.10:179

# mppfd opens iBGP to each address. The loopbacks are the next hops of steered routes.
routers:
  - {name: ams, address: 10.0.0.1, loopback: 10.255.0.1, loopback6: "2001:db8::1", node_sid: 16001}
  - {name: fra, address: 10.0.0.2, loopback: 10.255.0.2, loopback6: "2001:db8::2", node_sid: 16002}
  - {name: par, address: 10.0.0.3, loopback: 10.255.0.3, loopback6: "2001:db8::3", node_sid: 16003}
  - {name: lon, address: 10.0.0.4, loopback: 10.255.0.4, loopback6: "2001:db8::4", node_sid: 16004}

# The cost is the IGP metric, and the capacity holds in each direction. Only the LSP formats need
# the addresses and interfaces.
links:
  - {a: ams, b: fra, cost: 37, capacity: 40G, a_address: 10.1.0.0, b_address: 10.1.0.1, a_interface: eth1, b_interface: eth1}
  - {a: ams, b: lon, cost: 36, capacity: 40G, a_address: 10.1.0.2, b_address: 10.1.0.3, a_interface: eth2, b_interface: eth1}
  - {a: ams, b: par, cost: 43, capacity: 10G, a_address: 10.1.0.4, b_address: 10.1.0.5, a_interface: eth3, b_interface: eth1}
  - {a: fra, b: par, cost: 48, capacity: 40G, a_address: 10.1.0.6, b_address: 10.1.0.7, a_interface: eth2, b_interface: eth2}
  - {a: lon, b: par, cost: 34, capacity: 40G, a_address: 10.1.0.8, b_address: 10.1.0.9, a_interface: eth2, b_interface: eth3}

# The ports to the outside.
edges:
  - {name: ams-acme, router: ams, ingress_capacity: 40G, egress_capacity: 40G}
  - {name: fra-acme, router: fra, ingress_capacity: 20G, egress_capacity: 20G}
  - {name: lon-bolt, router: lon, ingress_capacity: 20G, egress_capacity: 20G}
  - {name: fra-north, router: fra, ingress_capacity: 20G, egress_capacity: 20G}
  - {name: lon-north, router: lon, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: par-south, router: par, ingress_capacity: 40G, egress_capacity: 40G}
  # An exchange. Routes of its route server count too, since their next hops lie in the subnet.
  - {name: ams-ix, router: ams, ingress_capacity: 10G, egress_capacity: 10G, subnets: [100.65.0.0/22]}

# The routers keep their eBGP sessions. Each address family has a session of its own.
neighbors:
  - name: acme
    asn: 64601
    role: customer
    prefixes: [203.0.113.0/24]
    sessions:
      - {id: 1, edge: ams-acme, address: 100.64.1.2}
      - {id: 2, edge: fra-acme, address: 100.64.2.2}
      - {id: 3, edge: ams-acme, address: "2001:db8:1::2"}
      - {id: 4, edge: fra-acme, address: "2001:db8:2::2"}
  - name: bolt
    asn: 64602
    role: customer
    prefixes: [192.0.2.0/24]
    sessions:
      - {id: 5, edge: lon-bolt, address: 100.64.5.2}
  - name: north
    asn: 64701
    role: provider
    honors_med: false # it picks its own entrance, and the plan works around that
    sessions:
      - {id: 6, edge: fra-north, address: 100.64.6.2}
      - {id: 7, edge: lon-north, address: 100.64.7.2}
      - {id: 8, edge: fra-north, address: "2001:db8:6::2"}
  - name: south
    asn: 64702
    role: provider
    sessions:
      - {id: 9, edge: par-south, address: 100.64.9.2}
      - {id: 10, edge: par-south, address: "2001:db8:9::2"}
  - name: cirrus
    asn: 64801
    role: peer
    sessions:
      - {id: 11, edge: ams-ix, address: 100.65.0.81}

routes: {file: routes.csv} # for planning offline; the daemon learns its routes by BGP
traffic: {file: traffic.csv}

optimizer:
  algorithm: selective # leave a prefix to plain BGP unless steering it ends an overload or saves backbone
  max_utilization: 0.9
  paths: lsp # to show the LSP formats; begin with igp, which needs no MPLS
