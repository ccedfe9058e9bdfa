package message

type optionType uint8

const (
	optionPad1      optionType = 0
	optionConfig    optionType = 4
	optionTarget    optionType = 5
	optionTransit   optionType = 6
	optionSolicited optionType = 7
	optionPrefix    optionType = 8
)

// eachOption calls read with the type and the value of each option but Pad1.
func eachOption(b []byte, read func(optionType, []byte) error) error {
	for len(b) > 0 {
		typ := optionType(b[0])
		if typ == optionPad1 {
			b = b[1:]
			continue
		}
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return ErrShortOption
		}
		end := 2 + int(b[1])
		if err := read(typ, b[2:end]); err != nil {
			return err
		}
		b = b[end:]
	}
	return nil
}

func appendOption(b []byte, typ optionType, value []byte) []byte {
	return append(append(b, byte(typ), byte(len(value))), value...)
}
