package testbed

// ASN is the AS of every test network.
const ASN = 64500

// Head is the start of a configuration. Start fills in the addresses, and adds nothing else.
const Head = `asn: 64500
mode: steer
bgp:
  router_id: 10.0.0.4
  listen: $LISTEN
  api: $API
  med: {preferred: 0, other: 100}
http: $HTTP
log: {level: info}
traffic: {file: traffic.csv}
lsp: {directory: lsp}
steering:
  settle: 100ms
  move_interval: 0s
  hold_down: 0s
  hand_back: 200ms
`

const backbone = `routers:
  - {name: ams, loopback: 10.255.0.1, loopback6: "2001:db8::1", address: 127.0.1.1, port: $CLOSED}
  - {name: fra, loopback: 10.255.0.2, loopback6: "2001:db8::2", address: 127.0.1.2, port: $CLOSED}
  - {name: par, loopback: 10.255.0.3, loopback6: "2001:db8::3", address: 127.0.1.3, port: $CLOSED}
` + Links + `edges:
  - {name: ams-in, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: par-in, router: par, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: fra-out, router: fra, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: par-out, router: par, ingress_capacity: 10G, egress_capacity: 5G}
`

// The sessions of Held and Beside. The customer acme meets us at ams and par, and the providers
// north and south at fra and par. So acme's traffic is cheapest from par to south, which takes 5G,
// and next from ams to north.
const (
	AcmeAms = 1
	AcmePar = 2
	North   = 3
	South   = 4
	// IPv6 is added to these for the IPv6 sessions of Beside.
	IPv6 = 10
)

// Held is a network in which mppfd holds the eBGP sessions.
const Held = Head + backbone + `neighbors:
  - name: acme
    asn: 64601
    role: customer
    prefixes: [203.0.113.0/24, 20.100.0.0/16]
    sessions:
      - {id: 1, edge: ams-in, address: 127.0.2.1, speaker: mppfd, next_hop: 100.64.1.1, port: $CLOSED}
      - {id: 2, edge: par-in, address: 127.0.2.2, speaker: mppfd, next_hop: 100.64.2.1, port: $CLOSED}
  - name: north
    asn: 64701
    role: provider
    sessions:
      - {id: 3, edge: fra-out, address: 127.0.2.3, speaker: mppfd, next_hop: 100.64.3.1, port: $CLOSED}
  - name: south
    asn: 64702
    role: provider
    sessions:
      - {id: 4, edge: par-out, address: 127.0.2.4, speaker: mppfd, next_hop: 100.64.4.1, port: $CLOSED}
`

// Beside is the same network with the routers holding the sessions, in both families.
const Beside = Head + backbone + `neighbors:
  - name: acme
    asn: 64601
    role: customer
    sessions:
      - {id: 1, edge: ams-in, address: 100.64.1.2}
      - {id: 2, edge: par-in, address: 100.64.2.2}
      - {id: 11, edge: ams-in, address: "2001:db8:1::2"}
      - {id: 12, edge: par-in, address: "2001:db8:2::2"}
  - name: north
    asn: 64701
    role: provider
    sessions:
      - {id: 3, edge: fra-out, address: 100.64.3.2}
      - {id: 13, edge: fra-out, address: "2001:db8:3::2"}
  - name: south
    asn: 64702
    role: provider
    sessions:
      - {id: 4, edge: par-out, address: 100.64.4.2}
      - {id: 14, edge: par-out, address: "2001:db8:4::2"}
`
