NAME      := databricks-audit-exporter
VERSION   ?= $(shell sed -n 's/^appVersion: "\(.*\)"/\1/p' helm/Chart.yaml)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST      ?= dist
ENGINE    ?= docker
FUZZTIME  ?= 1m
BENCH     ?= .

# Servers and tools are built once, outside the checkout.
export AUDIT_TEST_TOOLS ?= $(HOME)/.cache/$(NAME)/tools
TOOLS := $(AUDIT_TEST_TOOLS)

.PHONY: build test test-fast test-release lint bench fuzz generate dist image tools

build:
	CGO_ENABLED=0 go build -trimpath -ldflags "-X main.version=$(VERSION)" ./cmd/$(NAME)

# Building the servers takes about 20 minutes the first time.
test: tools
	go test $(TESTFLAGS) -timeout 50m ./...

test-fast:
	go test -short ./...

# The archives, go install and the image. Each compiles everything again, so they are not in make test.
test-release: tools
	go test -tags release -count=1 -timeout 50m -run Release ./e2e

lint:
	@tools/get $(TOOLS) lint
	go vet -tags release ./...
	$(TOOLS)/golangci-lint run ./...
	cd tools/otelcol && $(TOOLS)/golangci-lint run ./...

bench: tools
	go test -p 1 -run '^$$' -bench '$(BENCH)' -timeout 60m ./...

fuzz:
	@grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' audit cmd collector exporter internal | while IFS=': ' read -r file _ target; do \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 0s ./$$(dirname $$file) || exit; done

generate:
	go run ./dashboards/generate
	AUDIT_TEST_UPDATE=1 go test -count=1 -run 'ManualIsCurrent|Golden' ./...

dist:
	@tools/get $(TOOLS) helm
	tools/dist $(DIST) $(VERSION) $(TOOLS)/helm $(PLATFORMS)

image:
	$(ENGINE) build --build-arg VERSION=$(VERSION) -t $(NAME):$(VERSION) .

tools:
	@tools/get $(TOOLS) servers prometheus otelcol helm victorialogs azurite duckdb
