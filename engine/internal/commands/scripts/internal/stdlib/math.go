package stdlib

import (
	"math"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

const radiansPerDegree = math.Pi / 180

func openMath(m *vm.Machine) {
	random := new(generator)
	m.AfterEachRun(func() { random.seeded = false })
	library := m.Library("math", vm.Functions{
		"abs": unary(math.Abs), "ceil": unary(math.Ceil), "floor": unary(math.Floor), "sqrt": unary(math.Sqrt),
		"exp": unary(math.Exp), "log": unary(math.Log), "log10": unary(log10),
		"sin": unary(math.Sin), "cos": unary(math.Cos), "tan": unary(math.Tan),
		"asin": unary(math.Asin), "acos": unary(math.Acos), "atan": unary(math.Atan),
		"sinh": unary(math.Sinh), "cosh": unary(math.Cosh), "tanh": unary(math.Tanh),
		"deg":   unary(func(x float64) float64 { return x / radiansPerDegree }),
		"rad":   unary(func(x float64) float64 { return x * radiansPerDegree }),
		"atan2": binary(math.Atan2), "fmod": binary(math.Mod), "mod": binary(math.Mod), "pow": binary(math.Pow),
		"max":   extreme(func(x, best float64) bool { return x > best }),
		"min":   extreme(func(x, best float64) bool { return x < best }),
		"frexp": mathFrexp, "ldexp": mathLdexp, "modf": mathModf,
		"random": random.random, "randomseed": random.randomseed,
	})
	library.SetField("pi", vm.Number(math.Pi))
	library.SetField("huge", vm.Number(math.Inf(1)))
}

func unary(fn func(float64) float64) vm.Native {
	return func(l *vm.Thread) int { return l.Return(vm.Number(fn(l.Float(1)))) }
}

func binary(fn func(x, y float64) float64) vm.Native {
	return func(l *vm.Thread) int { return l.Return(vm.Number(fn(l.Float(1), l.Float(2)))) }
}

// log10 is exact for powers of ten, as C's is and Go's is not. Scripts count digits with it.
func log10(x float64) float64 {
	y := math.Log10(x)
	if whole := math.Round(y); math.Abs(whole) < 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

func extreme(beats func(x, best float64) bool) vm.Native {
	return func(l *vm.Thread) int {
		best := l.Float(1)
		for i := 2; i <= l.Count(); i++ {
			if x := l.Float(i); beats(x, best) {
				best = x
			}
		}
		return l.Return(vm.Number(best))
	}
}

func mathFrexp(l *vm.Thread) int {
	fraction, exponent := math.Frexp(l.Float(1))
	return l.Return(vm.Number(fraction), vm.Integer(exponent))
}

func mathLdexp(l *vm.Thread) int {
	return l.Return(vm.Number(math.Ldexp(l.Float(1), l.Int(2))))
}

func mathModf(l *vm.Thread) int {
	whole, fraction := math.Modf(l.Float(1))
	if math.IsInf(whole, 0) {
		fraction = math.Copysign(0, whole)
	}
	return l.Return(vm.Number(whole), vm.Number(fraction))
}

// generator is POSIX's lrand48, so that a seed gives the numbers that it gives in Redis. A seed lasts for one run.
type generator struct {
	state  uint64
	seeded bool
}

func (g *generator) randomseed(l *vm.Thread) int {
	g.state = uint64(uint32(l.Int(1)))<<16 | 0x330e
	g.seeded = true
	return 0
}

func (g *generator) random(l *vm.Thread) int {
	if !g.seeded {
		g.state = rand.Uint64()
		g.seeded = true
	}
	g.state = (g.state*0x5deece66d + 0xb) & (1<<48 - 1)
	fraction := float64((g.state>>17)%math.MaxInt32) / math.MaxInt32
	low, count := 1, l.Count()
	switch count {
	case 0:
		return l.Return(vm.Number(fraction))
	case 1:
	case 2:
		low = l.Int(1)
	default:
		l.Fail("wrong number of arguments")
	}
	high := l.Int(count)
	if low > high {
		l.BadArgument(count, "interval is empty")
	}
	return l.Return(vm.Number(math.Floor(fraction*float64(high-low+1)) + float64(low)))
}
