package watch

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// deadline is short of slowPoll, so that only inotify can meet it.
const deadline = slowPoll - 2*time.Second

// desk is a folder to save files in. Its methods take paths within it.
type desk struct {
	*testing.T
	dir string
}

func (d desk) at(name string) string { return filepath.Join(d.dir, name) }

func (d desk) must(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d desk) write(name, text string) {
	d.must(os.MkdirAll(filepath.Dir(d.at(name)), 0o700))
	d.must(os.WriteFile(d.at(name), []byte(text), 0o600))
}

func (d desk) move(from, to string) { d.must(os.Rename(d.at(from), d.at(to))) }

// link makes a symlink, or swaps it in one step.
func (d desk) link(name, target string) {
	d.must(os.MkdirAll(filepath.Dir(d.at(name)), 0o700))
	d.must(os.Symlink(target, d.at("new-link")))
	d.move("new-link", name)
}

// watch returns once the watcher has made its first call.
func (d desk) watch(name string) *Watcher {
	w, err := New(d.at(name))
	d.Cleanup(w.Close)
	d.must(err)
	<-w.C
	return w
}

func (d desk) await(w *Watcher, name, text string) {
	d.Helper()
	for timeout := time.After(deadline); ; {
		select {
		case <-w.C:
			if got, _ := os.ReadFile(d.at(name)); string(got) == text {
				return
			}
		case <-timeout:
			d.Fatalf("the save of %q was not reported", text)
		}
	}
}

const file = "etc/conf"

func TestEveryWayOfSavingIsSeenEveryTime(t *testing.T) {
	for name, save := range map[string]func(d desk, text string){
		"in place":          func(d desk, text string) { d.write(file, text) },
		"rename":            func(d desk, text string) { d.write("etc/tmp", text); d.move("etc/tmp", file) },
		"delete and create": func(d desk, text string) { _ = os.Remove(d.at(file)); d.write(file, text) },
		"symlink swap":      func(d desk, text string) { d.write(text+"/conf", text); d.link(file, d.at(text+"/conf")) },
		"a link's target": func(d desk, text string) {
			if d.write("far/tmp", text); text == "first" {
				d.link(file, "../far/conf")
			}
			d.move("far/tmp", "far/conf")
		},
		"a hard link": func(d desk, text string) {
			if d.write("far/conf", text); text == "first" {
				d.must(os.Mkdir(d.at("etc"), 0o700))
				d.must(os.Link(d.at("far/conf"), d.at(file)))
			}
		},
		"..data swap": func(d desk, text string) {
			old, _ := os.Readlink(d.at("etc/..data"))
			d.write("etc/.."+text+"/conf", text)
			if d.link("etc/..data", ".."+text); old == "" {
				d.link(file, "..data/conf")
			} else {
				d.must(os.RemoveAll(d.at("etc/" + old)))
			}
		},
		"folder replaced": func(d desk, text string) {
			d.write("next/conf", text)
			_ = os.Rename(d.at("etc"), d.at("before-"+text))
			d.move("next", "etc")
		},
		"folder gone for a while": func(d desk, text string) {
			d.must(os.RemoveAll(d.at("etc")))
			time.Sleep(2 * settle)
			d.write(file, text)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := desk{t, t.TempDir()}
			save(d, "first")
			w := d.watch(file)
			for _, text := range []string{"second", "third"} {
				save(d, text)
				d.await(w, file, text)
			}
			d.write(file, "in place")
			d.await(w, file, "in place")
		})
	}
}

func TestASlowWriterIsWaitedFor(t *testing.T) {
	t.Parallel()
	d := desk{t, t.TempDir()}
	d.write(file, "old")
	w := d.watch(file)
	began := time.Now()
	f, err := os.Create(d.at(file))
	d.must(err)
	_, err = f.WriteString("half")
	d.must(err)
	select {
	case <-w.C:
		if time.Since(began) < patience {
			t.Error("a file that is still open was reported")
		}
	case <-time.After(5 * settle):
	}
	d.must(f.Close())
	d.await(w, file, "half")
}

func TestAChangeOfModeAndAnotherFileAreSeen(t *testing.T) {
	t.Parallel()
	d := desk{t, t.TempDir()}
	d.write(file, "same")
	w := d.watch(file)
	d.must(os.Chmod(d.at(file), 0o644))
	d.await(w, file, "same")

	w.Watch(d.at("not/yet/keys"))
	d.await(w, file, "same")
	d.write("not/yet/keys", "there")
	d.await(w, "not/yet/keys", "there")
}

func TestStampsDifferWhenReadingWould(t *testing.T) {
	d := desk{t, t.TempDir()}
	seen := map[Stamp]int{}
	for i, change := range []func(){
		func() {},
		func() { d.write("f", "a") },
		func() { d.write("f", "b") },
		func() { d.must(os.Chmod(d.at("f"), 0o644)) },
		func() { d.link("f", "f") },
		func() { d.must(syscall.Mkfifo(d.at("pipe"), 0o600)); d.move("pipe", "f") },
	} {
		change()
		stamp := StampOf(d.at("f"))
		if j, ok := seen[stamp]; ok {
			t.Errorf("changes %d and %d have one stamp", j, i)
		}
		if seen[stamp] = i; StampOf(d.at("f")) != stamp || len(route(d.at("f"))) == 0 {
			t.Errorf("after change %d the stamp is not steady, or there is no route", i)
		}
	}
}
