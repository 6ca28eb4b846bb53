package counters

// maxDepth bounds the layers under an interface, since an agent's table may hold a loop.
const maxDepth = 4

// stack holds the layers under each interface: a bundle's members, or a subinterface's parent.
type stack map[uint32][]uint32

// add takes a row of ifStackTable, in which 0 stands for no layer.
func (s stack) add(index []uint32, _ value) {
	if len(index) == 2 && index[0] != 0 && index[1] != 0 && index[0] != index[1] {
		s[index[0]] = append(s[index[0]], index[1])
	}
}

// under returns the layers at any depth below some interfaces, other than those.
func (s stack) under(tops []uint32) (found []uint32) {
	seen := map[uint32]bool{}
	for _, index := range tops {
		seen[index] = true
	}
	for range maxDepth {
		start := len(found)
		for _, index := range tops {
			for _, lower := range s[index] {
				if !seen[lower] {
					seen[lower], found = true, append(found, lower)
				}
			}
		}
		tops = found[start:]
	}
	return found
}

// objects returns what state needs of one layer.
func (s stack) objects(index uint32) []string {
	oids := []string{instance(ifOperStatus, index), instance(ifHighSpeed, index), instance(ifSpeed, index)}
	for _, lower := range s[index] {
		oids = append(oids, instance(ifStackStatus, index, lower))
	}
	return oids
}

func ownSpeed(got values, index uint32) int64 {
	return speedOf(got[instance(ifHighSpeed, index)], got[instance(ifSpeed, index)])
}

// state returns an interface's speed, which is at most the sum of the layers under it that are up.
func (s stack) state(got values, index uint32, depth int) (speed int64, up bool) {
	speed, up = ownSpeed(got, index), got[instance(ifOperStatus, index)].up()
	if !up || depth == 0 {
		return speed, up
	}
	var total int64
	for _, lower := range s[index] {
		if got[instance(ifStackStatus, index, lower)].orZero() != active {
			continue
		}
		if part, up := s.state(got, lower, depth-1); up && part == 0 {
			return speed, true // the sum is not known
		} else if up {
			total = min(total+part, maxSpeed)
		}
	}
	if total > 0 && (speed == 0 || total < speed) {
		speed = total
	}
	return speed, true
}
