package traffic

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/input/names"
	"github.com/mppfd/mppfd/internal/input/table"
)

// The columns. A heading belongs to the first that takes it.
const (
	colNeighbor = iota
	colPrefix
	colRate
	colIngress
	colRouter
	colLength
	colUnit
	colVolume
	// colSourceAS stands in where the exporter leaves the neighbor's AS out.
	colSourceAS
	colPrefix6
	colLength6
	colExporter
	colInterface
	colDirection
	colBoundary
	// colDuration is how long a flow lasted, and colPeriod the time over which a row was counted.
	colDuration
	colPeriod
	colSampling
	colEnd
	colDate
	colTime
)

const columnsBy = "traffic.columns or --traffic-column"

// The headings are those of people, pmacct, nfdump (text, CSV and JSON), Akvorado, Kentik, nProbe and IPFIX.
var (
	neighborNames = strings.Fields(`neighbor neighbour neighborname neighbourname neighboras neighborasn peersrcas peerassrc
		prevas previousas pas bgpprevadjacentasn bgpprevadjacentasnumber srcnexthopas srcnexthopasn sourcenexthopas sourcenexthopasnumber
		peer peeras peerasn customer sender source from src asn as`)
	sourceASNames = strings.Fields(`srcas assrc sourceas sas srcasn sourceasn sourceasnumber srcasnumber bgpsourceasnumber sourceasname inifprovider`)
	prefixNames   = strings.Fields(`prefix destinationprefix dstprefix destprefix dstnet netdst dstnetprefix dstnetwork destinationnetwork
		destinationrouteprefixlen dstrouteprefixlen destinationrouteprefix inetdstrouteprefix destinationipv4prefix
		destination network cidr subnet dest dst to`)
	addressNames = strings.Fields(`dstip ipdst dstaddr dstipaddr da dst4addr ipv4dstaddr inetdstaddr destinationip destinationipcidr
		destinationaddress destinationipv4address`)
	rateNames = strings.Fields(`rate bitrate traffic trafficrate demand throughput`)
	// portNames may head a port's speed, or its load in percent, as well as traffic.
	portNames   = strings.Fields(`bandwidth load speed bw`)
	inboundName = strings.Fields(`ibyt byt doctets octetdeltacount`)
	timeNames   = strings.Fields(`stampinserted time timestamp datetime ts start starttime timestart timestampstart begin first firstseen
		datefirstseen dateflowstart firstswitched tfirst flowstart flowstartsec flowstartseconds flowstartmilliseconds flowstartmicroseconds
		timeflowstart timeflowstartns timereceived timereceivedns timestamparrival eventtime epoch`)
	endNames = strings.Fields(`end te endtime timeend timestampend stop last lastseen datelastseen dateflowend lastswitched tlast flowend
		flowendsec flowendseconds flowendmilliseconds flowendmicroseconds timeflowend timeflowendns`)

	meanWords = strings.Fields(`avg average mean`)
	peakWords = strings.Fields(`max maximum peak`)
	p95Words  = strings.Fields(`95 95th p95 p95th pct95 percentile95`)
	// otherWords are the statistics that cannot be planned for by choice.
	otherWords = strings.Fields(`min minimum median last current 50th 90th 98th 99th p50 p90 p98 p98th p99 p99th`)

	looksLikeSampling = regexp.MustCompile(`^1(:| in )\d{3,}$`)
	looksLikeRate     = regexp.MustCompile(`^[\d.,]+ ?([kMGT]|[kKMGT]?(bps|bit/s))$`)
)

func spec(cfg *config.Config, index *names.Index) table.Spec {
	named := func(list string) table.Column { return table.Column{Names: strings.Fields(list)} }
	sparse := func(list string) table.Column { return table.Column{Names: strings.Fields(list), Sparse: true} }
	ranked := func(name string, rank func(table.Heading, string) int) table.Column {
		return table.Column{Names: []string{name}, Rank: rank}
	}
	columns := []table.Column{
		colNeighbor:  {Names: neighborNames, Rank: rankNeighbor, Sparse: true},
		colPrefix:    {Names: prefixNames, Rank: rankPrefix, Sparse: true},
		colRate:      {Names: rateNames, Rank: func(h table.Heading, _ string) int { return rankRate(h, statistic(cfg)) }, Kind: table.Rates},
		colIngress:   sparse("ingress ingressedge entrance"),
		colRouter:    sparse("router sourcerouter"),
		colLength:    sparse("length prefixlength prefixlen dstmask maskdst dmk dmask dstnetmask ipv4dstmask dstroutelength destinationroutelen destinationipv4prefixlength mask netmask masklen"),
		colUnit:      sparse("unit units"),
		colVolume:    {Names: []string{"volume"}, Rank: rankVolume, Kind: table.Volumes},
		colSourceAS:  {Names: append([]string{"source AS"}, sourceASNames...), Sparse: true},
		colPrefix6:   sparse("prefix6 ipv6dstaddr dst6addr destinationipv6prefix destinationipv6address"),
		colLength6:   sparse("length6 ipv6dstmask destinationipv6prefixlength"),
		colExporter:  sparse("exporter peersrcip peeripsrc ra routerip ip4router ip6router exporteraddress exporteripv4address exporteripv6address sampleraddress exportername"),
		colInterface: {Names: []string{"interface"}, Rank: rankInterface, Sparse: true},
		colDirection: sparse("direction dir flowdirection"),
		colBoundary:  named("boundary inifboundary"),
		colDuration:  ranked("duration", rankDuration),
		colPeriod:    ranked("period", rankPeriod),
		colSampling:  {Names: []string{"sampling"}, Rank: rankSampling, Sparse: true},
		colEnd:       ranked("end", rankEnd),
		colDate:      named("date day datum"),
		colTime:      ranked("time", rankTime),
	}
	return table.Spec{
		Kind: "traffic", Columns: columns,
		Needs:  [][]int{{colPrefix, colPrefix6}, {colNeighbor, colSourceAS, colRouter, colInterface}, {colRate, colVolume}},
		Lacks:  lacks,
		Settle: func(t *table.Table) error { settleTimes(t); return settleAmount(t, cfg) },
		Plain:  4,
		IsData: func(cells []string) bool {
			return len(cells) > colRate && table.IsPrefix(cells[colPrefix]) && cells[colRate] != ""
		},
		IsName:  func(cell string) bool { return index.Neighbors.Has(cell) || index.Routers.Has(cell) },
		Example: "neighbor,prefix,rate",
		Choice: table.Choice{
			Headings: table.Headings(cfg.Traffic.Columns), Sheet: cfg.Traffic.Sheet,
			ColumnsBy: columnsBy, SheetBy: "traffic.sheet or --traffic-sheet",
		},
	}
}

var errDestinationAS = errors.New("a destination AS cannot stand for prefixes, since BGP chooses an exit for each prefix and those of one AS may leave by different ones: want the traffic by destination prefix or address")

func lacks(col int, header []table.Heading) error {
	for _, h := range header {
		switch {
		case col == colPrefix && (h.Has("dst", "dest", "destination", "origin", "target") && h.Has("as", "asn") ||
			slices.Contains([]string{"das", "dstas", "asdst", "dstasn", "dstaspath"}, h.Name)):
			return fmt.Errorf("column %q: %w", h.Text, errDestinationAS)
		case col == colNeighbor && slices.Contains([]string{"srcaddr", "srcipaddr", "ipv4srcaddr", "srcip", "sa"}, h.Name):
			return fmt.Errorf(`no column is headed "neighbor", and the address in %q does not say who hands the traffic over: want its AS or input interface, as from nfdump -6 -A srcas,dstnet`, h.Text)
		}
	}
	if slices.ContainsFunc(header, func(h table.Heading) bool { return h.Name == "dstipaddrport" }) {
		return errors.New("this output of nfdump has no source AS: want that of nfdump -6 -A srcas,dstnet")
	}
	return nil
}

func rankNeighbor(h table.Heading, cell string) int {
	rank := slices.Index(neighborNames, h.Name)
	if rank >= slices.Index(neighborNames, "source") && rank <= slices.Index(neighborNames, "src") && table.IsDate(cell) {
		return table.NoRank
	}
	return rank
}

func rankPrefix(h table.Heading, cell string) int {
	rank := slices.Index(prefixNames, h.Name)
	switch address := slices.Index(addressNames, h.Name); {
	case h.Name == "to" && table.IsDate(cell):
		return table.NoRank
	case address >= 0:
		return len(prefixNames) + address
	case rank >= 0 && cell != "" && !table.IsPrefix(cell) && !strings.ContainsAny(cell, "./:") && rank >= slices.Index(prefixNames, "destination"):
		return table.Guess // a name, if another column has the prefix
	}
	return rank
}

func rankInterface(h table.Heading, _ string) int {
	if h.HasUnit() {
		return table.NoRank
	}
	return slices.Index(strings.Fields("iniface ifacein inputsnmp ingressinterface inif inifindex input in"), h.Name)
}

// statisticOf returns the statistic that a heading names, "other", or "".
func statisticOf(h table.Heading) Statistic {
	switch {
	case h.Has(otherWords...):
		return "other"
	case h.Has(p95Words...):
		return P95
	case h.Has(peakWords...):
		return Peak
	case h.Has(meanWords...):
		return Mean
	}
	return ""
}

// The ranks of the headings of rates.
const (
	rankAskedFor = iota
	rankRateItself
	rankNamed
	rankMean
	rankUnitOnly
	rankOtherStatistic
	rankPort
	rankNoRate
)

func rankRate(h table.Heading, want Statistic) int {
	stat, named, port := statisticOf(h), slices.Contains(rateNames, h.Name), slices.Contains(portNames, h.Name)
	bare := stat != "" && stat != "other" && h.Only(slices.Concat(meanWords, peakWords, p95Words, rateNames, portNames, []string{"percentile", "%"})...)
	hasUnit := h.Rate > 0 || h.NoRate != nil && len(h.Words) == 0 // MB/s alone is refused for its unit
	switch {
	case isVolume(h), !named && !port && !bare && !hasUnit:
		return table.NoRank
	case h.Has("capacity", "commit", "committed", "limit", "cir", "contracted", "threshold"):
		return table.NoRank
	case h.NoRate != nil:
		return rankNoRate
	case stat == want && want != Mean:
		return rankAskedFor
	case h.Name == "rate" && stat == "":
		return rankRateItself
	case stat == Mean:
		return rankMean
	case stat != "":
		return rankOtherStatistic
	case named:
		return rankNamed
	case h.Has(portNames...) || h.Has("port", "link", "interface") && !h.Has(rateNames...):
		return rankPort
	}
	return rankUnitOnly
}

var volumeWords = strings.Fields(`volume total sum data transferred transfer count`)

// isVolume reports whether a heading is that of an amount of data, not of a rate.
func isVolume(h table.Heading) bool {
	switch {
	case slices.Contains(inboundName, h.Name) || h.Name == "obyt":
		return true
	case !h.Only(slices.Concat(volumeWords, strings.Fields("traffic usage in out inbound outbound sent received rx tx of sampled estimated scaled thousands millions billions x x1000 1000 1024 000 000s"))...):
		return false
	case h.Volume.Scale == 0:
		return h.Name == "volume" && !h.HasUnit()
	}
	// Mbit is as often short for Mbit/s.
	return h.Volume.Base == 8 || h.Has("volume", "transferred") || h.Volume.Plural && h.Volume.Scale == 1 && !h.Has("traffic")
}

func rankVolume(h table.Heading, _ string) int {
	switch {
	case !isVolume(h):
		return table.NoRank
	case h.Name == "obyt" || h.Has("out", "outbound", "tx"): // of a flow record, the other direction
		return 2
	case len(h.Words) == 0:
		return 0
	}
	return 1
}

func rankDuration(h table.Heading, _ string) int {
	if h.Name == "td" || h.Has("duration") && !h.Has("in", "out") {
		return 0
	}
	return table.NoRank
}

func rankPeriod(h table.Heading, cell string) int {
	isLength := h.Has("interval", "period", "window") && (len(h.Words) == 1 || h.TimeUnit() > 0 || h.Has("length")) ||
		len(h.Words) == 1 && slices.Contains(strings.Fields("seconds secs minutes mins hours days"), h.Name)
	if isLength && (!table.IsDate(cell) || table.IsClock(cell) && strings.HasPrefix(cell, "00:") && strings.Trim(cell, "0:") != "") {
		return 0
	}
	return table.NoRank
}

func rankSampling(h table.Heading, cell string) int {
	isFactor := slices.Contains(strings.Fields("sampled scale scalefactor scalingfactor multiplier factor sflowrate 1inn onein"), h.Name)
	if n, _ := strconv.Atoi(cell); isFactor && n > 1 || looksLikeSampling.MatchString(cell) {
		return 1
	}
	if !strings.Contains(h.Name, "sampl") || h.HasUnit() && !h.Has("%", "packets") || h.Has("time", "id", "algorithm", "mode", "type", "size", "date") ||
		slices.Contains([]string{"sample", "samples", "sampled", "sampler", "sampledpktsize"}, h.Name) {
		return table.NoRank
	}
	return 0
}

// isUnset reports whether a cell is what exporters write for a time that they do not have.
func isUnset(cell string) bool {
	return cell == "0" || strings.HasPrefix(cell, "1970-01-01") || strings.HasPrefix(cell, "0000-00-00")
}

func rankEnd(h table.Heading, cell string) int {
	if h.Name == "last" && !table.IsDate(cell) && !table.IsEpoch(cell) { // it is the last rate
		return table.NoRank
	}
	rank := slices.Index(endNames, h.Name)
	if rank < 0 && h.Has("end", "to", "until") && table.IsDate(cell) {
		return len(endNames)
	}
	return rank
}

func rankTime(h table.Heading, cell string) int {
	switch rank := slices.Index(timeNames, h.Name); {
	case isUnset(cell) && cell != "0":
		return table.NoRank
	case rank >= 0:
		return rank
	case h.Has("start", "from", "bucket", "interval", "period") && table.IsDate(cell),
		len(h.Words) == 1 && h.Has("t", "hour", "minute", "weekday", "week", "month", "slot", "step", "sample", "snapshot", "poll", "run", "bin", "bucket"):
		return len(timeNames)
	case table.IsDate(cell), table.IsEpoch(cell) && !h.HasUnit() && !h.Has("id", "flows", "speed", "capacity", "commit"), h.Has("time", "timestamp", "epoch", "stamp", "unixtime", "when") && h.TimeUnit() == 0:
		return table.Guess
	}
	return table.NoRank
}

// settleTimes keeps the columns that say once when a row is.
func settleTimes(t *table.Table) {
	if t.Chosen(colTime) == table.None {
		t.Drop(colDate, colEnd)
	}
	if t.Has(colDate) && (!t.Has(colTime) || t.Guessed(colTime) && !table.IsClock(t.First(colTime))) {
		t.Move(colDate, colTime)
	}
	if t.Has(colEnd) && t.Guessed(colTime) {
		t.Drop(colTime)
	}
	if t.Heading(colTime).Name == "stampinserted" { // pmacct has put the bytes into intervals already
		t.Drop(colEnd, colDuration)
	}
	if end := t.First(colEnd); (end == "" || isUnset(end)) && t.First(colDuration) != "" {
		t.Drop(colEnd)
	}
	if t.Has(colEnd) && t.Has(colTime) && t.Chosen(colDuration) == "" {
		t.Drop(colDuration, colPeriod)
	} else if t.Has(colEnd) && t.Has(colTime) {
		t.Drop(colEnd)
	}
	if t.Has(colEnd) && !t.Has(colTime) && !t.Has(colDuration) {
		t.Move(colEnd, colTime)
	}
	if t.Has(colPeriod) {
		t.Drop(colDuration)
	}
}

// settleAmount keeps the column of rates or that of volumes.
func settleAmount(t *table.Table, cfg *config.Config) error {
	if h := t.Heading(colRate); t.Has(colRate) && !t.Has(colVolume) && t.Chosen(colRate) == "" && h.Name == "traffic" && !h.HasUnit() &&
		(table.IsBytes(t.First(colRate)) || table.IsBytes(t.First(colUnit))) {
		t.Move(colRate, colVolume)
	}
	h, timed := t.Heading(colRate), t.Has(colTime) || t.Has(colEnd)
	chosen := func(col int) bool { return t.Has(col) && t.Chosen(col) != "" }
	lasts := t.Has(colDuration) || t.Has(colEnd)
	switch rank := rankRate(h, statistic(cfg)); {
	case chosen(colRate) && chosen(colVolume):
		return errors.New("both a rate and a volume are named: want one")
	case !t.Has(colRate) || !t.Has(colVolume):
	case chosen(colRate):
		t.Drop(colVolume)
	case chosen(colVolume), rank >= rankPort, lasts && rank != rankAskedFor: // a burst's rate says nothing of the interval
		t.Drop(colRate)
	case rank <= rankMean, cfg.Traffic.Interval == 0 && !t.Has(colPeriod):
		t.Drop(colVolume)
	default:
		t.Drop(colRate)
	}
	if !t.Has(colRate) {
		return nil
	}
	if !timed { // a rate needs no length of time, so an "interval" can only tell rows apart
		if t.Drop(colDuration); t.Has(colPeriod) {
			t.Move(colPeriod, colTime)
		}
	}
	if chosen(colRate) {
		return nil
	}
	if v := h.Volume; v.Scale > 0 && (v.Plural || v.Base == 0 || h.Has(volumeWords...)) && cfg.Traffic.Interval > 0 &&
		statisticOf(h) == "" && !h.Has("rate", "bitrate", "throughput", "demand") && !h.Has(portNames...) {
		return fmt.Errorf("column %q may hold rates or volumes: want a unit such as Mbit/s or MB, or name it as rate or volume with %s", h.Text, columnsBy)
	}
	if rankRate(h, statistic(cfg)) == rankPort {
		others, cells := t.Unused()
		for i, other := range others {
			if !other.Has("capacity", "port", "commit") && (looksLikeRate.MatchString(cells[i]) || other.Volume.Base > 0 && !other.Has("packet") || other.Has("usage", "used", "util", "utilization", "utilisation", "load")) {
				return t.Either(colRate, h.Text, other.Text)
			}
		}
	}
	return nil
}

// statisticsIn returns the heading of an unused column that says of each row which statistic it is, or "".
func statisticsIn(t *table.Table) string {
	headings, cells := t.Unused()
	for i, cell := range cells {
		if slices.Contains(slices.Concat(meanWords, peakWords, []string{"min", "p95", "95th"}), strings.ToLower(cell)) {
			return headings[i].Text
		}
	}
	return ""
}

func statistic(cfg *config.Config) Statistic { return cmp.Or(Statistic(cfg.Traffic.Statistic), Mean) }
