package node

import (
	"fmt"
	"slices"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/tsch"
)

// unsecured stands for the keys of a network that has none, so that its head too
// keeps its place in the ASN.
const unsecured = "none"

// keyChoice is the keys held, and those sent with.
type keyChoice struct {
	file         *config.Keys // nil without security
	fingerprints []string
	beacon, data security.KeyIndex
}

func (k *keyChoice) reset(file *config.Keys) {
	*k = keyChoice{file: file, fingerprints: []string{unsecured}}
	if file != nil {
		k.beacon, k.data, k.fingerprints = file.Beacon, file.Data, nil
		for _, index := range file.Indices() {
			k.fingerprints = append(k.fingerprints, file.Link[index].Fingerprint())
		}
	}
}

func (k *keyChoice) holds(index security.KeyIndex) bool {
	if k.file == nil {
		return false
	}
	_, ok := k.file.Link[index]
	return ok
}

// shared returns the key between the head and a member.
func (k *keyChoice) shared(member radio.EUI64) (key security.Key, ok bool) {
	switch {
	case k.file == nil:
	case k.file.Node != nil && k.file.EUI64 == member:
		return *k.file.Node, true
	case k.file.Master != nil:
		return k.file.Master.NodeKey(member), true
	}
	return key, false
}

// checkSecrets says what the key file leaves undone.
func (n *Node) checkSecrets() {
	_, sealed := n.keys.shared(n.cfg.Addr)
	switch file := n.keys.file; {
	case !n.cfg.Protection.SMTSF || file == nil:
	case n.isHead() && file.Master == nil:
		n.notify(SecretMissing, 0, "without master, members cannot report or be sent a blacklist; tschd keygen makes a file that has it")
	case !n.isHead() && file.Master != nil:
		n.notify(SecretMissing, 0, "this member holds the master secret, so capturing it exposes every node; give it a file from tschd provision")
	case !sealed:
		n.notify(SecretMissing, 0, "without node_key, this member cannot report or be sent a blacklist; give it a file from tschd provision")
	}
}

// hear starts a join with the beacon key on the air.
func (k *keyChoice) hear(beacon security.KeyIndex) {
	if k.holds(beacon) {
		k.beacon = beacon
	}
}

// tryNextKey moves an unanswered member on to another data key. Its file may name
// one that the network has dropped or does not have yet, and only an ACK would show
// the right one. The beacon key, which may be public, is passed over.
func (n *Node) tryNextKey() {
	k := &n.keys
	if k.file == nil || n.isHead() {
		return
	}
	for index := k.data + 1; index != k.data; index++ {
		if k.holds(index) && (index == k.file.Data || index != k.beacon && index != k.file.Beacon) {
			k.data = index
			n.sendKeys()
			return
		}
	}
}

// SetKeys replaces the keys. A head sends with the indices that they name. A member
// keeps to those of its parent for as long as it holds them. After an error nothing
// has changed.
func (n *Node) SetKeys(file *config.Keys) error {
	if n.keys.file == nil {
		return nil
	}
	var next keyChoice
	next.reset(file)
	if n.phase == joined && next.holds(n.keys.beacon) {
		next.beacon = n.keys.beacon
	}
	if n.phase == joined && next.holds(n.keys.data) {
		next.data = n.keys.data
	}
	if err := n.cover(next.fingerprints); err != nil {
		return err
	}
	was, _ := n.keys.shared(n.cfg.Addr)
	n.keys = next
	if own, _ := n.keys.shared(n.cfg.Addr); own != was {
		// The key for the parent, and any seat, came from the old master secret.
		n.exchanges.keyFor = 0
		n.exchanges.restart()
		n.receipts.due(n)
	}
	n.sendKeys()
	n.checkSecrets()
	return nil
}

// cover extends the reservation to keys that it does not hold for yet.
func (n *Node) cover(keys []string) error {
	l := &n.ledger
	if n.phase != joined && n.phase != leading {
		l.held.Until = 0
		return nil
	}
	if used := l.state.Span(keys).Used; used > max(n.asn, l.held.From) {
		return fmt.Errorf("one of these keys was used up to ASN %d, and the network is at %d: use a new one", used, n.asn)
	}
	if !slices.ContainsFunc(keys, func(key string) bool { return l.state.Span([]string{key}).Reserved < l.held.Until }) {
		return nil
	}
	// The old keys too: the engine gets the longer permit before it drops them.
	if err := n.reserve(slices.Concat(n.keys.fingerprints, keys)); err != nil {
		return fmt.Errorf("a new key cannot be used before the state is written: %w", err)
	}
	return nil
}

// followKey takes up the index that the time parent sends with.
func (n *Node) followKey(from radio.EUI64, current *security.KeyIndex, heard security.KeyIndex) {
	if from != n.uplink.parent || heard == *current || !n.keys.holds(heard) {
		return
	}
	*current = heard
	n.sendKeys()
	n.notify(KeyFollowed, from, fmt.Sprintf("beacons with key %d, data with key %d", n.keys.beacon, n.keys.data))
}

func (n *Node) sendKeys() {
	k := &n.keys
	if k.file == nil {
		return
	}
	keys := tsch.Keys{Beacon: k.beacon, Data: k.data}
	for i, index := range k.file.Indices() {
		if i < len(keys.Link) {
			keys.Link[i] = tsch.IndexedKey{Index: index, Key: k.file.Link[index]}
		}
	}
	n.order(tsch.Command{Op: tsch.OpKeys, Keys: keys})
}
