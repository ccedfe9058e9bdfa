package judge

// For the tests of package judge_test.
const (
	MaxNodes = maxNodes
)
