GO ?= go
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
CLANG_VERSION := 19

PREFIX ?= /usr/local
VERSION := $(shell packaging/version)
ARCHS ?= amd64 arm64

.PHONY: build install uninstall package demo test test-api api-client test-released test-kernel soak soak-labs fuzz lint generate clean

GO_BUILD = CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-X github.com/roamtree/roamtree/internal/cli/version.stamp=$(VERSION) $(STRIP_FLAG)'
build:
	$(GO_BUILD) -o bin/ ./cmd/...
	GO=$(GO) packaging/licenses bin/mhsim bin/vrouter >bin/THIRD-PARTY-LICENSES

# Builds as the current user, and uses sudo to copy the files if it must. If Go is not on PATH, as can happen
# under sudo, it installs what `make` has built before.
install: $(if $(shell command -v $(GO)),build)
install uninstall:
	packaging/files $@ "$(PREFIX)" "$(DESTDIR)"

# Writes a .deb and a tarball for each of ARCHS into dist/.
package: $(addprefix package-,$(ARCHS))
package-%: private STRIP_FLAG := -s
package-%: build
	GOOS=linux GOARCH=$* $(GO_BUILD) -o bin/$*/ ./cmd/...
	packaging/package $* bin/$* dist

demo: build
	$(SUDO) bin/mhsim run examples/abilene.yaml

# Compiles the tests as the current user, and runs them as root. The kernel tests wait much of the time,
# so four packages run at once even on two cores.
GO_TEST = $(GO) test -count=1 -p 4 $(if $(SUDO),-exec 'sudo -E') $(TAGS) $(TESTFLAGS) ./...
# The tests of public topologies, traces and captures are compiled only if ROAMTREE_DATA names their folder.
test: TAGS := $(if $(ROAMTREE_DATA),-tags publicdata)
# Fewer garbage collections save CPU time in the linker and the simulator.
test: export GOGC ?= 400
test: build
	ROAMTREE_BIN="$(CURDIR)/bin" $(GO_TEST)
	cd examples/hub && $(GO_TEST)

# Runs routers beside those of the first release, and replaces them. It needs that commit in the checkout's history.
RELEASED := 592c110
test-released: TESTFLAGS := -tags released -run '^TestReleased'
test-released: build bin/released/vrouter
	cd cmd/mhsim && ROAMTREE_BIN="$(CURDIR)/bin" $(GO_TEST)
bin/released/vrouter:
	$(call with_released_source,CGO_ENABLED=0 $(GO) build -C "$$source" -trimpath -buildvcs=false -o "$(CURDIR)/$@" ./cmd/vrouter)

# Runs a command while the release's source is unpacked in $$source.
with_released_source = source=$$(mktemp -d) && trap 'rm -r "$$source"' EXIT && \
	git archive -o "$$source/source.tar" $(RELEASED) && tar -xf "$$source/source.tar" -C "$$source" && $(1)

# Compiles a client that uses every released name, field and method.
test-api:
	cd .ci/api && $(GO) build -gcflags=-e ./...

# Writes that client anew, from the source of RELEASED.
api-client:
	$(call with_released_source,$(GO) run -C .ci/api ./generate "$$source" >"$$source/client") && \
		cp "$$source/client" .ci/api/client/client.go

# Runs the kernel tests on the oldest supported kernel, in QEMU. SUITES=suites-short runs only a few.
test-kernel:
	GO=$(GO) SUITES=$(SUITES) .ci/kernel/run

# Runs the conformance suite on many more seeds: make soak SEEDS=500 PROTOCOL=amtree
# SEEDS may be a range, such as 501..1000. The scenario of each seed that fails is saved in the folder FAILED.
# SUITE=Lossless runs the protocols with lossless handoff, and SUITE=Anticipate with anticipated handoffs.
SEEDS ?= 10000
SUITE ?= Protocols
FAILED ?= bin/soak
soak:
	cd testbed/conformance && ROAMTREE_SEEDS=$(SEEDS) ROAMTREE_FAILED='$(abspath $(FAILED))' GOGC=400 $(GO) test -count=1 -timeout 0 -v -run '^Test$(SUITE)$$' -args -protocol '$(PROTOCOL)'

# Runs a kernel lab for each protocol, side by side, with moves, cuts and crashes.
SOAK ?= 30m
soak-labs: TESTFLAGS := -tags soak -timeout 0 -parallel 16 -v -run '^TestLabSoak$$'
soak-labs: build
	cd cmd/mhsim && ROAMTREE_BIN="$(CURDIR)/bin" $(GO_TEST) -args -soak $(SOAK)

# Runs each fuzz target that FUZZ matches. The target for the BPF programs runs as root, with a cache of its own.
FUZZ ?= Fuzz
FUZZTIME ?= 20s
GO_FUZZ = $(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x $(TESTFLAGS) "./$$(dirname $$file)"
fuzz:
	@grep -rHoE --exclude-dir=bin --include='*_test.go' '^func Fuzz\w+' . | sed 's/:func / /' | grep -E '$(FUZZ)' | sort | while read -r file target; do \
		echo "$$target in $$file"; \
		if [ $$target = FuzzDifferential ]; then \
			cache=$$(mktemp -d); trap '$(SUDO) rm -r "$$cache"' EXIT; \
			$(GO_FUZZ) $(if $(SUDO),-exec 'sudo -E') -args -test.fuzzminimizetime=1x -test.fuzzcachedir="$$cache"; \
		else $(GO_FUZZ); fi || exit; \
	done

lint:
	golangci-lint run ./...
	cd examples/hub && golangci-lint run ./...
	cd .ci/api && golangci-lint run ./generate

# Compiles the BPF programs, which needs clang, llvm and libbpf-dev. The output is committed, so that building needs only Go.
generate: export BPF2GO_CC := clang-$(CLANG_VERSION)
generate: export BPF2GO_STRIP := llvm-strip-$(CLANG_VERSION)
generate: export BPF2GO_CFLAGS := -O2 -g -gno-column-info -mcpu=v3 -fno-strict-aliasing -Wall -Wextra -Werror \
	-idirafter /usr/include/$(shell uname -m)-linux-gnu
generate:
	$(GO) generate ./...

clean:
	rm -rf bin dist
