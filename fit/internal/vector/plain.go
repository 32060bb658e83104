// Package vector holds the inner loops of the statistics. Each is defined here in plain Go.
// Where the processor has AVX2, assembly takes the elements four at a time, and gives the same bits:
// it fuses no operations, and the sums here are kept in the same four parts.
//
// All slices of one call must be at least as long as the first.
package vector

// width is the number of parts that a sum is kept in.
const width = 4

type parts [width]float64

func (p parts) total() float64 { return (p[0] + p[1]) + (p[2] + p[3]) }

// vectored returns how many of n elements the assembly takes.
func vectored(n int) int {
	if !useAssembly {
		return 0
	}
	return n &^ (width - 1)
}

// Subtract takes pivot from each value, and returns their sum.
func Subtract(x []float64, pivot float64) float64 {
	var sum parts
	n := vectored(len(x))
	subtract(x[:n], pivot, &sum)
	for i := n; i < len(x); i++ {
		x[i] -= pivot
		sum[i&3] += x[i]
	}
	return sum.total()
}

// PowerSums returns the sums of x, x², x³ and x⁴.
func PowerSums(x []float64) [4]float64 {
	var sums [4]parts
	n := vectored(len(x))
	powerSums(x[:n], &sums)
	for i := n; i < len(x); i++ {
		square := float64(x[i] * x[i])
		sums[0][i&3] += x[i]
		sums[1][i&3] += square
		sums[2][i&3] += float64(square * x[i])
		sums[3][i&3] += float64(square * square)
	}
	return [4]float64{sums[0].total(), sums[1].total(), sums[2].total(), sums[3].total()}
}

// Dot returns the sum of x·y.
func Dot(x, y []float64) float64 {
	var sum parts
	n := vectored(len(x))
	y = y[:len(x)]
	dot(x[:n], y, &sum)
	for i := n; i < len(x); i++ {
		sum[i&3] += float64(x[i] * y[i])
	}
	return sum.total()
}

// AddInterpolated adds here·x[i] + next·x[i+1] to dst[i]. So x needs one more element than dst.
func AddInterpolated(dst, x []float64, here, next float64) {
	n := vectored(len(dst))
	x = x[:len(dst)+1]
	addInterpolated(dst[:n], x, here, next)
	for i := n; i < len(dst); i++ {
		dst[i] += float64(here*x[i]) + float64(next*x[i+1])
	}
}

// Mirror sets sum[i] to x[i] + y[last−i], and difference[i] to x[i] − y[last−i], where last is y's last index.
func Mirror(sum, difference, x, y []float64) {
	n := vectored(len(sum))
	difference = difference[:len(sum)]
	x = x[:len(sum)]
	y = y[len(y)-len(sum):]
	mirror(sum[:n], difference, x, y)
	for i := n; i < len(sum); i++ {
		sum[i] = x[i] + y[len(y)-1-i]
		difference[i] = x[i] - y[len(y)-1-i]
	}
}

// AddProducts adds a·b + sign·c·d to dst.
func AddProducts(dst, a, b, c, d []float64, sign float64) {
	n := vectored(len(dst))
	a = a[:len(dst)]
	b = b[:len(dst)]
	c = c[:len(dst)]
	d = d[:len(dst)]
	addProducts(dst[:n], a, b, c, d, sign)
	for i := n; i < len(dst); i++ {
		dst[i] += float64(a[i]*b[i]) + float64(sign*float64(c[i]*d[i]))
	}
}

// Bin sets dst to floor(x·scale + shift), held within 0 and limit.
func Bin(dst []int32, x []float64, scale, shift, limit float64) {
	n := vectored(len(dst))
	x = x[:len(dst)]
	bin(dst[:n], x, scale, shift, limit)
	for i := n; i < len(dst); i++ {
		dst[i] = 0
		if position := float64(x[i]*scale) + shift; position > 0 {
			dst[i] = int32(min(position, limit))
		}
	}
}
