package spf

// Queue is a binary heap of routers. container/heap would allocate for each push.
type Queue []queued

type queued struct {
	key    float64
	router int32
}

// Push adds a router.
func (q *Queue) Push(key float64, router int32) {
	*q = append(*q, queued{})
	h := *q
	i := len(h) - 1
	for i > 0 && h[(i-1)/2].key > key {
		h[i] = h[(i-1)/2]
		i = (i - 1) / 2
	}
	h[i] = queued{key, router}
}

// Pop removes the router with the least key.
func (q *Queue) Pop() (key float64, router int32) {
	h := *q
	top, last, n := h[0], h[len(h)-1], len(h)-1
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && h[child+1].key < h[child].key {
			child++
		}
		if h[child].key >= last.key {
			break
		}
		h[i], i = h[child], child
	}
	h[i], *q = last, h[:n]
	return top.key, top.router
}
