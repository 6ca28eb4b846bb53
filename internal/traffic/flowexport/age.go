package flowexport

import "time"

// Information elements that say when a flow began (RFC 5102 section 5.9).
const (
	flowEndSysUpTime           = 21
	flowStartSysUpTime         = 22
	flowStartSeconds           = 150
	flowStartMilliseconds      = 152
	flowStartMicroseconds      = 154
	flowStartNanoseconds       = 156
	flowStartDeltaMicroseconds = 158
	systemInitTimeMilliseconds = 160
	flowDurationMilliseconds   = 161
	flowDurationMicroseconds   = 162
)

// exportTime is the header's. Ages are differences on the exporter's own clocks, which may be wrong.
type exportTime struct {
	seconds uint32
	// uptime is in milliseconds. IPFIX has none.
	uptime    uint32
	hasUptime bool
}

// times holds those of one record, in milliseconds.
type times struct {
	// start and boot count from 1970.
	start, boot, delta, duration int64
	first, last                  uint32
	hasFirst, hasLast, hasDelta  bool
}

func (t *times) read(element uint16, field []byte) (known bool) {
	const ntpTo1970 = 2_208_988_800
	switch n := number(field); element {
	case flowStartSysUpTime:
		t.first, t.hasFirst = uint32(n), true
	case flowEndSysUpTime:
		t.last, t.hasLast = uint32(n), true
	case flowStartSeconds:
		t.start = int64(uint32(n)) * 1000
	case flowStartMilliseconds:
		t.start = int64(n)
	case flowStartMicroseconds, flowStartNanoseconds: // in NTP's format (RFC 7011 section 6.1.9)
		if n != 0 {
			t.start = int64(uint32(n>>32)-ntpTo1970)*1000 + int64(uint32(n))*1000>>32
		}
	case flowStartDeltaMicroseconds:
		t.delta, t.hasDelta = int64(uint32(n))/1000, true
	case systemInitTimeMilliseconds:
		t.boot = int64(n)
	case flowDurationMilliseconds:
		t.duration = int64(uint32(n))
	case flowDurationMicroseconds:
		t.duration = int64(uint32(n)) / 1000
	default:
		return false
	}
	return true
}

// age is for Record's fields of those names. boot is from the exporter's options, or 0.
func (t *times) age(export exportTime, boot int64) (age time.Duration, dated bool) {
	now := int64(export.seconds) * 1000
	if t.boot != 0 {
		boot = t.boot
	}
	switch {
	case t.hasFirst && export.hasUptime:
		age, dated = ageOf(int64(int32(export.uptime - t.first)))
	case t.start != 0:
		age, dated = ageOf(now - t.start)
	case t.hasDelta:
		age, dated = ageOf(t.delta)
	case t.hasFirst && boot != 0:
		age, dated = ageOf(int64(int32(uint32(now-boot) - t.first)))
	}
	if dated {
		return age, true
	}
	if t.hasFirst && t.hasLast {
		t.duration = int64(int32(t.last - t.first))
	}
	return time.Duration(max(0, t.duration)) * time.Millisecond, false
}

// ageOf allows a start just after the export, whose time is in whole seconds.
func ageOf(milliseconds int64) (age time.Duration, plausible bool) {
	const least, most = -1000, 1 << 40
	if milliseconds < least || milliseconds > most {
		return 0, false
	}
	return time.Duration(max(0, milliseconds)) * time.Millisecond, true
}
