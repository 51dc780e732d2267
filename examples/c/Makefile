# `make run` builds libfvm.so and libfvm.a, and runs a host that is linked with the first.
ROOT := ../..
PROFILE ?= release
CARGO ?= cargo
CARGO_TARGET_DIR ?= $(abspath $(ROOT)/target)
OUT := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
CFLAGS ?= -std=c11 -O2 -Wall -Wextra -Wpedantic -Werror

run: $(OUT)/c-host
	$(OUT)/c-host ../material.f90

$(OUT)/c-host: host.c libraries
	$(CC) $(CFLAGS) -I$(ROOT)/include $< -o $@ -L$(OUT) -lfvm -Wl,-rpath,$(OUT)

libraries:
	$(CARGO) rustc --manifest-path $(ROOT)/Cargo.toml --target-dir $(CARGO_TARGET_DIR) --profile $(PROFILE) \
		--lib --features c-api --crate-type cdylib,staticlib

.PHONY: run libraries
