# `make run` builds libfvm.so and libfvm.a, and runs a host that is linked with the first. `make install` installs them.
ROOT := ../..
PROFILE ?= release
PREFIX ?= /usr/local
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

install: libraries
	install -Dm644 -t $(DESTDIR)$(PREFIX)/include $(ROOT)/include/fvm.h
	install -Dm644 -t $(DESTDIR)$(PREFIX)/lib $(OUT)/libfvm.so $(OUT)/libfvm.a
	mkdir -p $(DESTDIR)$(PREFIX)/lib/pkgconfig
	printf '%s\n' 'prefix=$(abspath $(PREFIX))' 'Name: fvm' 'Description: A Fortran virtual machine' \
		"Version: $$(sed -n 's/^version = "\(.*\)"/\1/p' $(ROOT)/Cargo.toml)" 'Cflags: -I$${prefix}/include' \
		'Libs: -L$${prefix}/lib -Wl,-rpath,$${prefix}/lib -lfvm' 'Libs.private: -lm -lpthread -ldl' \
		>$(DESTDIR)$(PREFIX)/lib/pkgconfig/fvm.pc

.PHONY: run libraries install
