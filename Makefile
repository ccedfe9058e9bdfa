GOLANGCI_LINT_VERSION := v2.15.0
NFPM_VERSION := v2.48.0

TOOLS := $(CURDIR)/build/tools
GOLANGCI_LINT ?= $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
NFPM ?= $(TOOLS)/nfpm-$(NFPM_VERSION)/nfpm
DEB_ARCHS ?= arm64 armhf amd64
DEB_DIR ?= build/deb
BUILD := CGO_ENABLED=0 go build -trimpath

.PHONY: build demo test test-service test-arm soak race lint cross deb bench evaluate clean

build:
	$(BUILD) -o tschd ./cmd/tschd

demo: build
	./tschd run --config configs/demo/tschd.toml

test:
	go test ./...

# Needs root, debootstrap and systemd-nspawn: see docs/deployment.md.
test-service:
	TSCHD_TEST_SERVICE=1 TSCHD_TEST_STRICT=1 go test -count 1 -v -timeout 30m ./packaging

# Needs qemu-user and Linux 6.7: see the script.
test-arm:
	.ci/test-arm

# SEEDS is one seed or a range. A failure prints its seed and its faults: see docs/failures.md.
soak:
	go test -count 1 -timeout 0 ./internal/sim -run '^TestSoak$$' -soak-seeds $(or $(SEEDS),1-500) $(SOAK_FLAGS)

race:
	go test -race -short -timeout 30m ./...

lint: $(GOLANGCI_LINT)
	go vet ./...
	GOARCH=arm GOARM=6 go vet ./...
	$(GOLANGCI_LINT) run ./...
	go mod tidy -diff

# arm64 is for a Pi 3, 4 or 5 with a 64-bit system, and ARMv6 for every Pi.
cross:
	GOOS=linux GOARCH=arm64 $(BUILD) -o build/arm64/tschd ./cmd/tschd
	GOOS=linux GOARCH=arm GOARM=6 $(BUILD) -o build/armhf/tschd ./cmd/tschd

# VERSION and MAINTAINER come from git unless they are set.
deb: $(NFPM)
	NFPM=$(NFPM) packaging/build-deb $(DEB_DIR) $(DEB_ARCHS)

bench:
	go test -p 1 -run '^$$' -bench . -benchmem -timeout 1h ./...
	GODEBUG=cpu.aes=off go test -run '^$$' -bench Ack -benchmem ./stack/frame

# Rewrites docs/evaluation.md, its plots and the README's figures. ONLY=NAME prints one experiment instead.
evaluate:
	go run ./internal/evaluate $(if $(SEEDS),-seeds $(SEEDS)) $(if $(ONLY),-only $(ONLY))

clean:
	rm -rf tschd build configs/demo/run

$(TOOLS)/golangci-lint-%/golangci-lint:
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

$(TOOLS)/nfpm-%/nfpm:
	GOBIN=$(@D) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$*
