GOLANGCI_LINT_VERSION := v2.15.0

TOOLS := $(CURDIR)/build/tools
GOLANGCI_LINT ?= $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
BUILD := CGO_ENABLED=0 go build -trimpath

.PHONY: build demo test race lint cross bench clean

build:
	$(BUILD) -o tschd ./cmd/tschd

demo: build
	./tschd run --config configs/demo/tschd.toml

test:
	go test ./...

race:
	go test -race -short ./...

lint: $(GOLANGCI_LINT)
	go vet ./...
	GOARCH=arm GOARM=6 go vet ./...
	$(GOLANGCI_LINT) run ./...
	go mod tidy -diff

# arm64 is for a Pi 3, 4 or 5 with a 64-bit system, and ARMv6 for every Pi.
cross:
	GOOS=linux GOARCH=arm64 $(BUILD) -o build/arm64/tschd ./cmd/tschd
	GOOS=linux GOARCH=arm GOARM=6 $(BUILD) -o build/armhf/tschd ./cmd/tschd

bench:
	go test -p 1 -run '^$$' -bench . -benchmem -timeout 1h ./...

clean:
	rm -rf tschd build configs/demo/run

$(TOOLS)/golangci-lint-%/golangci-lint:
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*
