# Rust's build cache is kept between installs.
export EPILATENT_TARGET_DIR ?= $(CURDIR)/.build/target
export CARGO_TARGET_DIR = $(EPILATENT_TARGET_DIR)
export PATH := $(PATH):$(HOME)/.cargo/bin
MANIFEST = --manifest-path src/rust/Cargo.toml
# The kernels for AVX-512 are tested wherever Rust can compile them.
FEATURES = $(shell rustc --print cfg -C target-feature=+avx512f 2>/dev/null | grep -q avx512f && echo --all-features)
VERSION = $(shell sed -n 's/^Version: //p' DESCRIPTION)

.PHONY: demo test setup setup-all install lint test-rust test-r check check-debian-13 dist site document data bench sbc calibration malaria-simulation malaria-analysis clean
.NOTPARALLEL:

demo: install
	Rscript tools/demo.R

test: setup-all install test-rust test-r lint

setup:
	sh tools/setup.sh

setup-all:
	sh tools/setup.sh all

install: setup
	R CMD INSTALL .

# TARGET names another platform, for which cargo needs a linker and a runner. An emulator is too slow without optimisation.
test-rust:
	cargo test $(MANIFEST) --locked $(FEATURES) --package epilatent-engine $(if $(TARGET),--release --target $(TARGET))

test-r:
	Rscript -e 'testthat::test_dir("tests/testthat", package = "epilatent", load_package = "installed", reporter = "check")'

lint:
	cargo fmt $(MANIFEST) --all --check
	cargo check $(MANIFEST) --locked --workspace
	cargo clippy $(MANIFEST) --locked --workspace --all-targets $(FEATURES) -- -D warnings
	Rscript tools/layers.R
	Rscript tools/lint.R

check: setup-all
	cd .build && R CMD build .. && R CMD check --no-manual epilatent_$(VERSION).tar.gz
	! grep -E '^Status:.*(ERROR|WARNING)' .build/epilatent.Rcheck/00check.log

dist: setup-all
	sh tools/dist.sh

# Needs root and debootstrap.
check-debian-13: dist
	sh tools/debian-13.sh

# Needs pkgdown.
site: setup-all install
	Rscript -e 'pkgdown::build_site()'

document: setup-all
	Rscript tools/document.R

data: install
	for script in data-raw/*.R; do Rscript $$script || exit 1; done

# DATA names a folder of data files; without it the benchmarks simulate data of the same shape. EARLIER names a
# library that holds an earlier build.
bench: setup-all install
	for script in maximum-likelihood wide mcmc transmission scaling earlier; do Rscript bench/$$script.R $(DATA) || exit 1; done

# Long simulations. TIMES sets the number of data sets, and WORKERS the number of processes.
calibration: setup-all install
	for script in calibration summaries measured serosurveys visits transmission surveys gaps default-priors; do Rscript validation/$$script.R || exit 1; done

sbc malaria-simulation: setup-all install
	Rscript validation/$@.R

# The analysis of the Ugandan cohort, whose visit log DATA/prism.csv is not part of the project.
malaria-analysis: setup-all install
	Rscript validation/$@.R $(DATA)

clean:
	rm -rf .build src/*.o src/*.so src/rust/target
