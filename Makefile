# Each target installs what it lacks; see scripts/install.

MODULES   := . $(patsubst %/go.mod,%,$(wildcard */go.mod))
TESTFLAGS ?= -count=1
FUZZTIME  ?= 10s

# in-modules runs a command in each module, up to the first failure.
in-modules = for module in $(MODULES); do (cd $$module && $(1)) || exit; done

.PHONY: help demo test lint cross bench fuzz ci

help: ## List the targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1:/p' $(MAKEFILE_LIST) | awk -F: '{ printf "make %-10s %s\n", $$1, $$2 }'

demo: ## Show the driver at work, on X7MYSQL_DSN or else a throwaway MariaDB
	@[ -n "$$X7MYSQL_DSN" ] || scripts/install mariadb
	go run ./examples/demo

test: ## Run every test, with the race detector, on real servers
	@scripts/install test
	$(call in-modules,CGO_ENABLED=1 go test -race $(TESTFLAGS) $$(go list ./... | grep -v '/test/faults$$'))
	@# Its callers have real deadlines, so it gets the processors to itself.
	cd test && CGO_ENABLED=1 go test -race $(TESTFLAGS) ./faults

lint: ## Run gofmt, go vet and golangci-lint
	@files=$$(gofmt -l .) && [ -z "$$files" ] || { echo "gofmt would change:" $$files; exit 1; }
	$(call in-modules,go vet ./...)
	$(call in-modules,"$(CURDIR)/scripts/golangci-lint" run --allow-parallel-runners ./...)

cross: UNOPTIMISED = -gcflags='all=-N -l -dwarf=false' -ldflags=-w
cross: ## Check that the packages build for macOS and Windows
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build $(UNOPTIMISED) ./...
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build $(UNOPTIMISED) ./...

bench: ## Measure against go-sql-driver
	@scripts/install mariadb
	cd bench && go run .

fuzz: ## Run every fuzz target for FUZZTIME
	@scripts/install test
	scripts/fuzz $(FUZZTIME)

# A file in mk/ joins CI by adding a prerequisite to this target.
ci: lint cross test demo ## Run all that CI runs

-include mk/*.mk
