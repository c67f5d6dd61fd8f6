# Needs SystemC 2.3 or 3, and the C library through pkg-config. `make install` puts lapdes-systemc in PREFIX/bin.
PREFIX ?= $(HOME)/.local
CXXFLAGS ?= -O3

# A SystemC that CMake built has no systemc.pc. Set SYSTEMC_HOME to its prefix, unless the compiler looks there anyway.
ifdef SYSTEMC_HOME
library := $(firstword $(wildcard $(SYSTEMC_HOME)/lib*/libsystemc.* $(SYSTEMC_HOME)/lib/*/libsystemc.*))
ifeq ($(library),)
$(error SYSTEMC_HOME is $(SYSTEMC_HOME), but no lib folder there has libsystemc)
endif
library_folder := $(abspath $(dir $(library)))
SYSTEMC_FLAGS := -isystem $(SYSTEMC_HOME)/include -L$(library_folder) -Wl,-rpath,$(library_folder) -lsystemc
else
SYSTEMC_FLAGS := $(shell pkg-config --silence-errors --cflags --libs systemc || echo -lsystemc)
endif

# SystemC links only with the standard that it was built for. If that is not C++17, add its -std to CXXFLAGS.
install:
	install -d $(PREFIX)/bin
	$(CXX) -std=c++17 -Wall -Wextra $(CXXFLAGS) main.cpp -o $(PREFIX)/bin/lapdes-systemc \
	  $$(pkg-config --cflags --libs lapdes) $(SYSTEMC_FLAGS)

.PHONY: install
