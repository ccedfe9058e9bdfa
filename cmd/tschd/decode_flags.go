package main

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/sixlowpan"
)

// defaultContext is context 0 as it is built into Contiki-NG.
const defaultContext = "fd00::/64"

type decodeFlags struct {
	keys     []string // as typed: the flag package quotes a value that it refuses
	keyFile  string
	contexts sixlowpan.Contexts
	json     bool
}

func (f *decodeFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.keys, "key", nil, "a link key as `INDEX=HEX`; may be repeated, and overrides --keys")
	flags.StringVar(&f.keyFile, "keys", "", "read link keys from `KEYFILE`, which keeps them off the command line")
	flags.Func("context", "a 6LoWPAN context as `[INDEX=]PREFIX`; may be repeated (default 0="+defaultContext+")", f.setContext)
	flags.BoolVar(&f.json, "json", false, "print one JSON object a line")
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return withoutKeys(cmd.Parent().FlagErrorFunc()(cmd, err))
	})
}

func (f *decodeFlags) setContext(text string) error {
	number, rest, found := strings.Cut(text, "=")
	if !found {
		number, rest = "0", text
	}
	index, err := strconv.ParseUint(number, 10, 4)
	if err != nil {
		return errors.New("want a context index from 0 to 15")
	}
	prefix, err := netip.ParsePrefix(rest)
	if err != nil || !prefix.Addr().Is6() {
		return errors.New("want an IPv6 prefix, such as fd00::/64")
	}
	if f.contexts[index].IsValid() {
		return fmt.Errorf("context %d is given twice", index)
	}
	f.contexts[index] = prefix.Masked()
	return nil
}

func (f *decodeFlags) contextsOrDefault() sixlowpan.Contexts {
	contexts := f.contexts
	if !contexts[0].IsValid() {
		contexts[0] = netip.MustParsePrefix(defaultContext)
	}
	return contexts
}

func (f *decodeFlags) loadKeys(ring *security.Keyring) error {
	if f.keyFile != "" {
		// Nothing is sent, so a weak or exposed key does no harm here.
		keys, err := config.LoadKeys(f.keyFile, config.KeyPolicy{AllowReadable: true, AllowPublished: true})
		if err != nil {
			return fmt.Errorf("--keys: %w", err)
		}
		for index, key := range keys.Link {
			ring.Set(index, key)
		}
	}
	given := map[security.KeyIndex]bool{}
	for _, text := range f.keys {
		index, key, err := parseKeyFlag(text)
		if err != nil {
			return err
		}
		if given[index] {
			return fmt.Errorf("--key: index %d is given twice", index)
		}
		given[index] = true
		ring.Set(index, key)
	}
	return nil
}

func parseKeyFlag(text string) (security.KeyIndex, security.Key, error) {
	number, digits, found := strings.Cut(text, "=")
	index, err := strconv.ParseUint(number, 10, 8)
	if !found || err != nil {
		return 0, security.Key{}, errors.New("--key: want INDEX=HEX, with an index from 0 to 255")
	}
	key, err := security.ParseKey(digits)
	if err != nil {
		return 0, security.Key{}, fmt.Errorf("--key %d: %w", index, err)
	}
	return security.KeyIndex(index), key, nil
}

// withoutKeys blanks what looks like most of a key. One typed in the wrong place
// would otherwise come back as the name of a missing file or an unknown flag.
func withoutKeys(err error) error {
	if err == nil {
		return nil
	}
	keyLike := regexp.MustCompile(`[[:xdigit:]](?:[: ]?[[:xdigit:]]){23,}`)
	if !keyLike.MatchString(err.Error()) {
		return err
	}
	blanked := errors.New(keyLike.ReplaceAllString(err.Error(), "<key>"))
	if errors.As(err, new(failure)) {
		return failed(blanked)
	}
	return blanked
}
