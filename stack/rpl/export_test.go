package rpl

// For the tests of package rpl_test.
const (
	MaxRoutes = maxRoutes
)
