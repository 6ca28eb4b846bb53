package flowexport

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/netsampler/goflow2/v2/decoders/netflow"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// Versions.
const (
	netFlow9 = 9
	ipfix    = 10
)

const (
	// maxTemplates bounds an exporter's templates, each of which is held twice, and also its samplers, streams and interface names.
	maxTemplates = 8192
	maxFields    = 512

	firstDataSet   = 256
	variableLength = 0xFFFF
)

type templateKey struct {
	version, id uint16
	domain      uint32
	// port is the exporting process's (RFC 7011 section 8.4), or anyPort for the latest template of this number.
	port int32
}

const anyPort = -1

type template struct {
	fields  []netflow.Field
	options bool
	port    uint16
}

// sets reads a datagram of NetFlow v9 (RFC 3954) or IPFIX (RFC 7011).
func (d *Decoder) sets(datagram []byte, visit func(*Record)) error {
	c := wire.NewCursor(datagram)
	key := templateKey{version: c.Uint16(), port: int32(d.port)}
	if size := int(c.Uint16()); key.version == ipfix {
		c.Rest = c.Bytes(size - 4)
		d.exported = exportTime{seconds: c.Uint32()}
	} else {
		d.exported = exportTime{uptime: c.Uint32(), seconds: c.Uint32(), hasUptime: true}
	}
	sequence, options, unread := c.Uint32(), d.Options, d.NoTemplate
	key.domain = c.Uint32()
	var flows uint32
	count := func(r *Record) { flows++; visit(r) }
	for len(c.Rest) >= 4 && number(c.Rest[:4]) != 0 { // some exporters pad the datagram
		key.id = c.Uint16()
		set := c.Bytes(int(c.Uint16()) - 4)
		if c.Short {
			break
		}
		var err error
		if key.id < firstDataSet {
			err = d.learn(key, bytes.NewBuffer(set))
		} else {
			err = d.data(key, wire.NewCursor(set), count)
		}
		if err != nil {
			return fmt.Errorf("set %d: %w", key.id, err)
		}
	}
	if c.Short {
		return errCutOff
	}
	from := streamKey{port: d.port, version: key.version, domain: key.domain}
	if d.follow(from, sequence, load{flows, flows + uint32(d.Options-options)}, key.version == netFlow9); d.NoTemplate > unread {
		delete(d.streams, from) // there is no telling how many records it held
	}
	return nil
}

// learn reads a set of templates. What follows the first good one may be padding.
func (d *Decoder) learn(set templateKey, data *bytes.Buffer) (err error) {
	found := map[uint16]template{}
	switch [2]uint16{set.version, set.id} {
	case [2]uint16{netFlow9, 0}, [2]uint16{ipfix, 2}:
		var records []netflow.TemplateRecord
		records, err = netflow.DecodeTemplateSet(set.version, data)
		for _, r := range records {
			found[r.TemplateId] = template{fields: r.Fields}
		}
	case [2]uint16{netFlow9, 1}:
		var records []netflow.NFv9OptionsTemplateRecord
		records, err = netflow.DecodeNFv9OptionsTemplateSet(data)
		for _, r := range records {
			found[r.TemplateId] = template{fields: append(asElements(r.Scopes), r.Options...), options: true}
		}
	case [2]uint16{ipfix, 3}:
		var records []netflow.IPFIXOptionsTemplateRecord
		records, err = netflow.DecodeIPFIXOptionsTemplateSet(data)
		for _, r := range records {
			found[r.TemplateId] = template{fields: append(r.Scopes, r.Options...), options: true}
		}
	}
	if len(found) > 0 {
		err = nil
	}
	for id, t := range found {
		if id >= firstDataSet {
			err = errors.Join(err, d.store(templateKey{set.version, id, set.domain, set.port}, t))
		}
	}
	return err
}

// asElements renumbers the scopes of NetFlow v9, whose types are not those of its other fields.
func asElements(scopes []netflow.Field) []netflow.Field {
	const scopeInterface = 2
	for i := range scopes {
		if scopes[i].Type == scopeInterface {
			scopes[i].Type = ingressInterface
		} else {
			scopes[i].Type = 0
		}
	}
	return scopes
}

func (d *Decoder) store(key templateKey, t template) error {
	latest := key
	latest.port, t.port = anyPort, d.port
	delete(d.templates, key)
	delete(d.templates, latest)
	if len(t.fields) > maxFields {
		return fmt.Errorf("template %d has %d fields: want at most %d", key.id, len(t.fields), maxFields)
	}
	if t.fields = condense(t.fields); len(t.fields) > 0 { // else it is a withdrawal
		d.templates = put(put(d.templates, latest, t), key, t)
		d.Templates++
	}
	return nil
}

// put starts a full map afresh. Exporters repeat what is still true, so only the stale is lost.
func put[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	if _, known := m[key]; m == nil || !known && len(m) >= maxTemplates {
		m = map[K]V{}
	}
	m[key] = value
	return m
}

// condense joins each run of unwanted fields into one, which is skipped in one step.
func condense(fields []netflow.Field) (kept []netflow.Field) {
	for _, f := range fields {
		if f.PenProvided || !wanted(f.Type) {
			f = netflow.Field{Length: f.Length}
		}
		switch last := len(kept) - 1; {
		case f.Length == 0:
		case f.Type == 0 && last >= 0 && kept[last].Type == 0 && int(kept[last].Length)+int(f.Length) < variableLength:
			kept[last].Length += f.Length
		default:
			kept = append(kept, f)
		}
	}
	return kept
}

func (d *Decoder) data(key templateKey, data *wire.Cursor, visit func(*Record)) error {
	t, known := d.templates[key]
	if d.sendsData = put(d.sendsData, d.port, true); !known {
		// An exporter may send templates from a port of their own. One that sends records too is another process.
		key.port = anyPort
		t, known = d.templates[key]
		known = known && !d.sendsData[t.port]
	}
	if !known {
		d.NoTemplate++
		return nil
	}
	least := 0
	for _, f := range t.fields {
		if least++; f.Length != variableLength {
			least += int(f.Length) - 1
		}
	}
	for len(data.Rest) >= least { // less is padding
		var e elements
		for _, f := range t.fields {
			if field := data.Bytes(fieldSize(f, data)); f.Type != 0 {
				e.read(f.Type, field)
			}
		}
		if data.Short {
			return errors.New("a record is cut off")
		}
		if t.options {
			d.option(key.domain, &e)
			continue
		}
		d.record = e.record()
		d.record.Sampling = d.sampling(key.domain, &e)
		d.record.Age, d.record.Dated = e.times.age(d.exported, d.boot)
		visit(&d.record)
	}
	return nil
}

// fieldSize reads the size that stands before a field of variable length (RFC 7011 section 7).
func fieldSize(f netflow.Field, data *wire.Cursor) int {
	const long = 255
	if f.Length != variableLength {
		return int(f.Length)
	}
	if size := number(data.Bytes(1)); size != long {
		return int(size)
	}
	return int(data.Uint16())
}
