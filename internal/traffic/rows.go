package traffic

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/names"
	"github.com/mppfd/mppfd/internal/input/table"
)

// reader reads the rows of a traffic file.
type reader struct {
	*table.Table
	cfg     *config.Config
	senders *senders
	sum     *sum
	clock   clock
	// played says that each step is planned for, and not a statistic of them.
	played bool
	// amount is colRate or colVolume.
	amount int
	// byAddress says that the destinations are addresses, as those of single flow records are.
	byAddress bool
	// statistics is the heading of a column that tells averages from peaks, if there is one.
	statistics string
	// samplingCell is the last sampling rate that was read, and sampling its value.
	samplingCell string
	sampling     float64
	// hasCounted caches, for colDirection and colBoundary, whether any row is on the side that counts.
	hasCounted map[int]bool

	// all is the amount of all rows, and left what was left out of it, by reason.
	all  float64
	left [len(reasons)]leftOut
	// unknown holds the faults of the first rows that have no sender or destination.
	unknown []error
}

type reason int

const (
	stray reason = iota
	egress
	internal
)

var reasons = [...]string{
	stray:    "have no configured neighbor or no destination",
	egress:   "were counted on their way out, and so on their way in too",
	internal: "entered by an internal interface, so they were counted at the border too",
}

type leftOut struct {
	amount     float64
	rows, line int
}

// maxStrayShare is how much of a file of rates may be left out. Flow exports hold strays of any share.
const maxStrayShare = 0.05

func newReader(t *table.Table, cfg *config.Config, index *names.Index) *reader {
	r := &reader{Table: t, cfg: cfg, senders: newSenders(t, cfg, index), sum: newSum(), amount: colRate, hasCounted: map[int]bool{}}
	if t.Has(colVolume) {
		r.amount = colVolume
	}
	r.statistics = statisticsIn(t)
	r.byAddress = !t.Has(colPrefix) || slices.Contains(addressNames, t.Heading(colPrefix).Name)
	r.clock.timed = t.Has(colTime) || t.Has(colEnd) || t.Has(colDuration)
	return r
}

func (r *reader) readRows() error {
	if r.amount == colVolume && r.cfg.Traffic.Interval == 0 && !r.Has(colTime) && !r.Has(colEnd) && !r.Has(colPeriod) {
		return r.noInterval()
	}
	for r.Next() {
		r.readRow()
	}
	left := r.left[stray].amount
	switch counted := r.all - r.left[egress].amount - r.left[internal].amount; {
	case r.amount == colRate && (left > maxStrayShare*counted || left == counted):
		r.Faults(r.unknown...)
		if len(r.unknown) > 0 {
			r.Faults(fmt.Errorf("%s: such rows hold %.3g%% of the traffic, and at most %g%% is left out", r.Title(), 100*left/max(counted, 1), 100*maxStrayShare))
		}
	case left > 0 && r.sum.len() == 0:
		r.Faults(fmt.Errorf("%s: no row has both a configured neighbor and a destination (see line %d): want the traffic by the neighbor's AS and destination prefix, as from pmacct's peer_src_as, dst_net and dst_mask", r.Title(), r.left[stray].line))
		r.Faults(r.unknown[:min(len(r.unknown), 1)]...)
	}
	return nil
}

func (r *reader) noInterval() error {
	return fmt.Errorf("column %q counts bytes: want the time that the file covers as traffic.interval or --traffic-interval (pmacct's print_refresh_time)", r.Heading(colVolume).Text)
}

func (r *reader) readRow() {
	prefix, prefixErr := r.destination()
	if prefixErr != nil && (table.IsTotal(r.Cell(colPrefix)) || table.IsTotal(r.Cell(colNeighbor))) {
		r.Note(table.Totals)
		return
	}
	from := r.senders.find()
	if from.err != nil && !from.stray {
		r.Fault(from.col, from.err)
	}
	if prefixErr != nil && !errors.Is(prefixErr, errNoDestination) {
		r.Fault(colPrefix, prefixErr)
	}
	amount, amountOK := r.readAmount()
	s, timeOK := r.readTime(amount)
	if !amountOK || !timeOK || from.err != nil && !from.stray || prefixErr != nil && !errors.Is(prefixErr, errNoDestination) {
		return
	}
	r.all += s.amount
	switch {
	case r.isCountedElsewhere(colDirection):
		r.leaveOut(egress, s)
	case r.isCountedElsewhere(colBoundary):
		r.leaveOut(internal, s)
	case from.err != nil || prefixErr != nil:
		if r.leaveOut(stray, s); len(r.unknown) < table.MaxFaults && from.err != nil {
			r.unknown = append(r.unknown, r.At(from.col, from.err))
		} else if len(r.unknown) < table.MaxFaults {
			r.unknown = append(r.unknown, r.At(colPrefix, prefixErr))
		}
	default:
		r.keep(from.source, prefix, s)
	}
}

func (r *reader) leaveOut(why reason, s sample) {
	left := &r.left[why]
	left.amount, left.rows, left.line = left.amount+s.amount, left.rows+1, cmp.Or(left.line, r.Line())
	s.flow = noFlow
	r.record(s)
}

func (r *reader) keep(source int32, prefix netip.Prefix, s sample) {
	flow, repeated, err := r.sum.add(source, prefix, s.amount)
	if err != nil {
		r.Stop(err)
		return
	}
	switch {
	case repeated && r.statistics != "" && !r.clock.timed:
		r.Stop(fmt.Errorf("a flow has several rows, and column %q names statistics, which do not add up: want one row for each flow", r.statistics))
	case r.clock.timed:
	case r.amount == colRate && r.sum.total > maxTotal:
		r.Stop(errTotal)
	case repeated && r.clock.periodsDiffer:
		r.Stop(fmt.Errorf("a flow has several rows, and column %q differs between rows: want a column of the time at which each was counted", r.Heading(colPeriod).Text))
	case repeated && (r.amount == colRate || !r.byAddress):
		r.Note(addedUp)
	}
	s.flow = flow
	r.record(s)
}

const addedUp = "repeated rows for one source and prefix were added up"

var errNoDestination = errors.New("want a prefix such as 192.0.2.0/24 or 2001:db8::/32")

// isRest reports whether a cell is what a program writes for the rest, or for what it does not know.
func isRest(cell string) bool {
	return slices.Contains([]string{"other", "others", "unknown", "-", "--", "---", "rest"}, strings.ToLower(cell))
}

func (r *reader) destination() (netip.Prefix, error) {
	col, length := colPrefix, colLength
	if cell := r.Cell(colPrefix); r.Has(colPrefix6) && (cell == "" || cell == "0.0.0.0" || cell == "0") && r.Cell(colPrefix6) != "" {
		if col = colPrefix6; r.Has(colLength6) {
			length = colLength6
		}
	}
	prefix, err := r.RawPrefix(col, length)
	switch cell := r.Cell(col); {
	case err == nil:
	case isRest(cell) || cell == "" && r.amount == colVolume:
		return prefix, errNoDestination
	case strings.Contains(cell, "..") && strings.Contains(cell, ":"):
		return prefix, errors.New("is shortened: want nfdump run with -6")
	case names.AS(cell) != "":
		return prefix, errDestinationAS
	default:
		return prefix, err
	}
	switch addr := prefix.Addr(); {
	case addr.IsUnspecified() && r.amount == colVolume && (prefix.Bits() == 0 && r.Has(length) || prefix.IsSingleIP()):
		return prefix, errNoDestination
	case prefix.Bits() == 0 && !addr.IsUnspecified(): // nfdump's aggregates lose the length
		r.Note("an address with the length 0 was read as one host")
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	case r.byAddress:
		return prefix.Masked(), nil
	}
	return r.Masked(prefix), nil
}

// readAmount returns bit/s or bits.
func (r *reader) readAmount() (amount float64, ok bool) {
	sampling, samplingOK := r.readSampling()
	if r.amount == colVolume {
		amount, ok = r.Volume(colVolume, r.Cell(colUnit))
		return amount * sampling, ok && samplingOK
	}
	if sampling > 1 && r.Chosen(colSampling) == "" {
		r.Stop(fmt.Errorf("column %q gives a sampling rate, and the rates may be scaled by it already: with %s, name it as sampling to scale them, or set sampling to none",
			r.Heading(colSampling).Text, columnsBy))
		return 0, false
	}
	bps, ok := r.Rate(colRate, r.Cell(colUnit))
	return float64(bps) * sampling, ok && samplingOK
}

var (
	oneIn        = regexp.MustCompile(`(?i)^1 *(?::|/|-?in-?|out[ -]of|of) *(.+)$`)
	sampledTitle = regexp.MustCompile(`(?i)sampl(ed|ing|e[ _]rate)\D*\d`)
)

// readSampling returns how many packets each sampled one stands for.
func (r *reader) readSampling() (float64, bool) {
	const most = 1 << 32
	cell := r.Cell(colSampling)
	if cell == "" || cell == "0" || cell == "1" { // pmacct writes 1 if it has scaled the bytes itself, and 0 if it does not know
		return 1, true
	}
	if cell == r.samplingCell {
		return r.sampling, true
	}
	number, percent := strings.CutSuffix(cell, "%")
	if m := oneIn.FindStringSubmatch(cell); m != nil {
		number = m[1]
	}
	n, err := r.Float(colSampling, number)
	if percent || r.Heading(colSampling).Has("%", "percent") {
		n = 100 / n
	} else if n > 0 && n < 1 { // a probability
		n = 1 / n
	}
	if n = cmp.Or(n, 1); err != nil || n < 1 || n > most {
		r.Fault(colSampling, errors.New("want a sampling rate such as 1000 or 1:1000, without a thousands separator"))
		return 1, false
	}
	r.samplingCell, r.sampling = strings.Clone(cell), n
	return n, true
}

// counts says of a cell of colDirection or colBoundary whether its row is where traffic enters the AS.
func counts(col int, cell string) (enters, known bool) {
	if col == colBoundary {
		return !strings.EqualFold(cell, "internal"), true
	}
	switch strings.ToLower(table.Whole(cell)) {
	case "", "-", "0", "i", "in", "ingress", "inbound", "incoming", "input", "rx", "undefined", "unknown", "both":
		return true, true
	case "1", "e", "o", "out", "egress", "outbound", "outgoing", "output", "tx":
		return false, true
	}
	return true, false
}

// isCountedElsewhere reports whether the row is a second count of traffic. If all rows are of its kind, none is.
func (r *reader) isCountedElsewhere(col int) bool {
	if !r.Has(col) {
		return false
	}
	enters, known := counts(col, r.Cell(col))
	if !known {
		r.Fault(col, errors.New("want ingress or egress, or set direction to none with "+columnsBy))
	}
	if enters {
		r.hasCounted[col] = true
		return false
	}
	if _, looked := r.hasCounted[col]; !looked {
		r.hasCounted[col] = false
		r.Scan(col, func(cell string) bool {
			enters, known := counts(col, cell)
			r.hasCounted[col] = enters && known && cell != "" && !strings.EqualFold(cell, r.Heading(col).Text)
			return !r.hasCounted[col]
		})
	}
	return r.hasCounted[col]
}

func (r *reader) notes(step float64) (notes []string) {
	what := "bytes"
	if r.amount == colRate {
		what = "bits"
	}
	for why, left := range r.left {
		if left.amount > 0 {
			notes = append(notes, fmt.Sprintf("%s%% of the %s %s, and were left out (rows: %d, the first on line %d)",
				percent(left.amount/r.all), what, reasons[why], left.rows, left.line))
		}
	}
	if !r.Has(colSampling) && r.Chosen(colSampling) == "" && slices.ContainsFunc(r.Above(), sampledTitle.MatchString) {
		notes = append(notes, "a line above speaks of sampling, and the numbers were taken as scaled already; a column headed sampling scales them")
	}
	if first := r.First(colTime); r.amount == colVolume && table.IsDate(first) && !strings.Contains(first, ":") && step > 0 && step < 24*3600 && len(first) <= len(time.DateOnly) {
		notes = append(notes, fmt.Sprintf("column %q gives a day, and its volumes were taken as those of %s; traffic.interval sets that", r.Heading(colTime).Text, brief(step)))
	}
	if r.clock.addedUp {
		notes = append(notes, addedUp+", where they have the same time")
	}
	return append(notes, r.senders.notes(r.amount == colVolume)...)
}

// percent prints three digits, and no exponent.
func percent(share float64) string {
	if share < 1e-6 {
		return "under 0.0001"
	}
	return fmt.Sprintf("%.3g", 100*share)
}
