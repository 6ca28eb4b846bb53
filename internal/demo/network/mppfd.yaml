# The demo's network. With --stay, edit this copy and send SIGHUP.
asn: 64500
mode: steer
bgp:
  router_id: 10.255.0.100
  listen: 127.0.0.1:$PORT
  api: "$API"
http: "$HTTP"
log: {level: warn}
routers:
  - {name: ams, loopback: 10.255.0.1, address: 127.0.1.1, port: $PORT, position: {x: 4.9, y: 52.4}}
  - {name: lon, loopback: 10.255.0.2, address: 127.0.1.2, port: $PORT, position: {x: -0.1, y: 51.5}}
  - {name: par, loopback: 10.255.0.3, address: 127.0.1.3, port: $PORT, position: {x: 2.4, y: 48.9}}
  - {name: fra, loopback: 10.255.0.4, address: 127.0.1.4, port: $PORT, position: {x: 8.7, y: 50.1}}
  - {name: mil, loopback: 10.255.0.5, address: 127.0.1.5, port: $PORT, position: {x: 9.2, y: 45.5}}
  - {name: vie, loopback: 10.255.0.6, address: 127.0.1.6, port: $PORT, position: {x: 16.4, y: 48.2}}
  - {name: bru, loopback: 10.255.0.7, runs_bgp: false, position: {x: 4.4, y: 50.8}}
  - {name: zrh, loopback: 10.255.0.8, runs_bgp: false, position: {x: 8.5, y: 47.4}}
links:
  - {a: ams, b: lon, cost: 36, capacity: 10G}
  - {a: ams, b: bru, cost: 17, capacity: 10G}
  - {a: ams, b: fra, cost: 37, capacity: 10G}
  - {a: lon, b: par, cost: 34, capacity: 10G}
  - {a: bru, b: par, cost: 26, capacity: 10G}
  - {a: bru, b: fra, cost: 32, capacity: 10G}
  - {a: par, b: zrh, cost: 49, capacity: 10G}
  - {a: fra, b: zrh, cost: 30, capacity: 10G}
  - {a: fra, b: vie, cost: 60, capacity: 10G}
  - {a: zrh, b: mil, cost: 22, capacity: 10G}
  - {a: mil, b: vie, cost: 62, capacity: 10G}
edges:
  - {name: ams-acme, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: fra-acme, router: fra, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: lon-bolt, router: lon, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: par-bolt, router: par, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: mil-cirrus, router: mil, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: vie-cirrus, router: vie, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: ams-north, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: fra-north, router: fra, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: par-south, router: par, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: mil-south, router: mil, ingress_capacity: 10G, egress_capacity: 10G}
neighbors:
  - name: acme
    asn: 64601
    role: customer
    prefixes: [203.0.113.0/24]
    sessions:
      - {id: 1, edge: ams-acme, address: 127.0.2.1}
      - {id: 2, edge: fra-acme, address: 127.0.2.2}
  - name: bolt
    asn: 64602
    role: customer
    prefixes: [192.0.2.0/24]
    sessions:
      - {id: 3, edge: lon-bolt, address: 127.0.2.3}
      - {id: 4, edge: par-bolt, address: 127.0.2.4}
  - name: cirrus
    asn: 64603
    role: customer
    prefixes: [198.51.100.0/24]
    sessions:
      - {id: 5, edge: mil-cirrus, address: 127.0.2.5}
      - {id: 6, edge: vie-cirrus, address: 127.0.2.6}
  - name: north
    asn: 64701
    role: provider
    sessions:
      - {id: 7, edge: ams-north, address: 127.0.2.7}
      - {id: 8, edge: fra-north, address: 127.0.2.8}
  - name: south
    asn: 64702
    role: provider
    sessions:
      - {id: 9, edge: par-south, address: 127.0.2.9}
      - {id: 10, edge: mil-south, address: 127.0.2.10}
routes: {file: routes.csv}
traffic: {file: traffic.csv}
optimizer: {algorithm: $ALGORITHM, max_utilization: 0.9}
steering: {settle: 200ms, move_interval: 5s, hold_down: 10s, hand_back: 200ms}
lsp: {directory: lsp}
