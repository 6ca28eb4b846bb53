package optimizer

import "sync"

// together runs the jobs at once. A panic in one reaches the caller, who may want to survive it.
func together(jobs ...func()) {
	var group sync.WaitGroup
	faults := make([]any, len(jobs))
	for i, job := range jobs {
		group.Go(func() {
			defer func() { faults[i] = recover() }()
			job()
		})
	}
	group.Wait()
	for _, fault := range faults {
		if fault != nil {
			panic(fault)
		}
	}
}

// inHalves calls do for each number below n, on two cores.
func inHalves(n int, do func(int)) {
	half := func(from, to int) func() {
		return func() {
			for i := from; i < to; i++ {
				do(i)
			}
		}
	}
	together(half(0, n/2), half(n/2, n))
}
