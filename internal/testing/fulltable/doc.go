// Package fulltable holds the benchmarks of learning full tables from three routers, by BMP and by
// iBGP with ADD-PATH. They take minutes and several gigabytes, and need Linux.
package fulltable
