package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// MaxKeys is the most link keys that a node holds at once.
const MaxKeys = 16

// Keys are a node's key file. Two indices may hold the same key: a node sends
// one frame a slot, so its nonces differ whichever index a frame names.
type Keys struct {
	Beacon security.KeyIndex // that beacons are sent with
	Data   security.KeyIndex // that data and ACKs are sent with
	Link   map[security.KeyIndex]security.Key

	// Master is the head's secret, from which each member's own key derives. Node is such
	// a key, and EUI64 the member whose it is. Either may be nil.
	Master, Node *security.Key
	EUI64        radio.EUI64
}

// Provision returns the keys of one member: the link keys, and no secret but its own.
func (k *Keys) Provision(member radio.EUI64) *Keys {
	own := &Keys{Beacon: k.Beacon, Data: k.Data, Link: k.Link}
	if k.Master != nil {
		own.Node, own.EUI64 = new(k.Master.NodeKey(member)), member
	}
	return own
}

// Indices returns the indices that have a key, in order.
func (k *Keys) Indices() []security.KeyIndex { return slices.Sorted(maps.Keys(k.Link)) }

// KeyPolicy waives checks on a key file. The zero value waives none.
type KeyPolicy struct {
	AllowReadable  bool // a file that other users can read or write
	AllowPublished bool // Contiki-NG's default keys, and all zeros
}

const (
	defaultBeaconKey security.KeyIndex = 1
	defaultDataKey   security.KeyIndex = 2
)

// topKeys are those of a key file that come before [link_keys]. A scenario has no use
// for a member's, which derive from the master.
var (
	clusterKeys = []string{"beacon_key", "data_key", "master"}
	topKeys     = append(slices.Clip(clusterKeys), "node_key", "eui64")
)

// keyTables describes the keys at the top of a key file, or in a table.
func keyTables(path, linkPath string, keys []string) tomlfile.Schema {
	return tomlfile.Schema{
		{Path: path, Keys: keys, Secret: true},
		{Path: linkPath, AnyKey: true, Secret: true},
	}
}

// LoadKeys reads a key file. If there is none, the error is fs.ErrNotExist.
func LoadKeys(path string, policy KeyPolicy) (*Keys, error) {
	const othersReadOrWrite = 0o066
	text, mode, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	if mode&othersReadOrWrite != 0 && !policy.AllowReadable {
		return nil, fmt.Errorf("%s: other users can read or change this key file (mode %04o); run: chmod 600 %s", path, mode, shellWord(path))
	}
	return parseKeys(path, text, policy)
}

// LoadKeys reads the node's key file. If there is none, the error is
// fs.ErrNotExist and names the remedy.
func (n Node) LoadKeys() (*Keys, error) {
	k, err := LoadKeys(n.Keys, KeyPolicy{AllowPublished: n.AllowPublishedKeys})
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; copy a file from tschd provision there, or for a new cluster run: tschd keygen --out %s", err, shellWord(n.Keys))
	}
	switch {
	case err != nil:
		return nil, err
	case k.Node != nil && n.Role == Head:
		return nil, fmt.Errorf("%s is the key file of member %v; set node.role = %q, or give a head the file that has master", n.Keys, k.EUI64, Member)
	case k.Node != nil && n.EUI64 != 0 && n.EUI64 != k.EUI64:
		return nil, fmt.Errorf("%s is the key file of member %v, and node.eui64 is %v; remove node.eui64, or provision that address", n.Keys, k.EUI64, n.EUI64)
	}
	return k, nil
}

// ParseKeys undoes Keys.FileText. It waives every check of a KeyPolicy.
func ParseKeys(name string, text []byte) (*Keys, error) {
	return parseKeys(name, text, KeyPolicy{AllowPublished: true})
}

func parseKeys(name string, text []byte, policy KeyPolicy) (*Keys, error) {
	f, err := tomlfile.Parse(name, text, keyTables("", "link_keys", topKeys))
	if err != nil {
		return nil, err
	}
	k := readKeys(f.Value, policy)
	if len(k.Link) == 0 {
		f.Get("link_keys").Failf("no keys: the file is empty or cut short")
	}
	k.readMember(f.Value, policy)
	requireKey(f.Get("beacon_key"), k, k.Beacon)
	requireKey(f.Get("data_key"), k, k.Data)
	if err := f.Err(); err != nil {
		return nil, err
	}
	return &k, nil
}

func requireKey(v *tomlfile.Value, k Keys, index security.KeyIndex) {
	if _, ok := k.Link[index]; !ok {
		v.Failf("[link_keys] has no key %d; is the file cut short?", index)
	}
}

// readKeys returns what a table gives, which may lack the sending keys.
func readKeys(t *tomlfile.Value, policy KeyPolicy) Keys {
	k := Keys{
		Beacon: tomlfile.Int(t.Get("beacon_key"), defaultBeaconKey, 1, 255),
		Data:   tomlfile.Int(t.Get("data_key"), defaultDataKey, 1, 255),
		Link:   map[security.KeyIndex]security.Key{},
	}
	for _, v := range t.Get("link_keys").Entries() {
		n, err := strconv.ParseUint(v.Name(), 10, 8)
		index := security.KeyIndex(n)
		switch _, taken := k.Link[index]; {
		case slices.Contains(topKeys, v.Name()):
			v.Failf("belongs above [link_keys]")
		case err != nil || index == 0:
			v.Failf(`the name must be an index from 1 to 255, as in 1 = "32 hex digits"`)
		case taken:
			v.Failf("index %d is already given", index)
		case len(k.Link) == MaxKeys:
			v.Failf("more than %d keys; remove those no longer in use", MaxKeys)
		default:
			k.Link[index] = readKey(v, policy)
		}
	}
	k.Master = k.readSecret(t.Get("master"), policy)
	return k
}

// readSecret reads a key that other nodes must not have, if it is there.
func (k *Keys) readSecret(v *tomlfile.Value, policy KeyPolicy) *security.Key {
	if !v.Present() {
		return nil
	}
	key := readKey(v, policy)
	if slices.Contains(slices.Collect(maps.Values(k.Link)), key) {
		v.Failf("is a link key too, and every node has those")
	}
	return &key
}

func (k *Keys) readMember(t *tomlfile.Value, policy KeyPolicy) {
	key, address := t.Get("node_key"), t.Get("eui64")
	k.Node, k.EUI64 = k.readSecret(key, policy), readEUI64(address)
	switch {
	case key.Present() && k.Master != nil:
		key.Failf("a file has master, for the head, or node_key, for a member, and never both")
	case key.Present() && !address.Present():
		key.Failf("needs the eui64 that it was made for; tschd provision writes both")
	case address.Present() && !key.Present():
		address.Failf("needs its node_key; tschd provision writes both")
	}
}

func readKey(v *tomlfile.Value, policy KeyPolicy) security.Key {
	key, err := security.ParseKey(v.Word())
	switch {
	case err != nil && v.Quoted():
		v.Failf("%v", err)
	case err != nil:
		v.Want("32 hex digits in quotes")
	case published(key) && !policy.AllowPublished:
		v.Failf("everyone knows this key (a Contiki-NG default, or all zeros); make new ones with tschd keygen, or set allow_published_keys = true under [node] in the config")
	}
	return key
}

func published(key security.Key) bool {
	const (
		contikiK1 = "365469534348206d696e696d616c3135"
		contikiK2 = "deadbeeffacecafedeadbeeffacecafe"
	)
	return key == security.Key{} || key.Hex() == contikiK1 || key.Hex() == contikiK2
}

// complete returns a copy of k in which a missing sending key derives from seed.
// Such keys are for simulation: they are as secret as the seed.
func (k *Keys) complete(seed uint64) *Keys {
	full := &Keys{Beacon: k.Beacon, Data: k.Data, Link: map[security.KeyIndex]security.Key{}}
	for _, index := range []security.KeyIndex{k.Beacon, k.Data} {
		sum := sha256.Sum256(append(binary.BigEndian.AppendUint64([]byte("tschd scenario key"), seed), byte(index)))
		full.Link[index] = security.Key(sum[:len(security.Key{})])
	}
	maps.Copy(full.Link, k.Link)
	sum := sha256.Sum256(binary.BigEndian.AppendUint64([]byte("tschd scenario master"), seed))
	full.Master = cmp.Or(k.Master, new(security.Key(sum[:len(security.Key{})])))
	return full
}

var plainWord = regexp.MustCompile(`^[\w./+-]+$`)

// shellWord quotes a path, if need be, for a remedy that a user will paste.
func shellWord(path string) string {
	if plainWord.MatchString(path) {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
