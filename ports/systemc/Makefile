# Needs SystemC and the C library, both through pkg-config. `make install` puts lapdes-systemc in PREFIX/bin.
PREFIX ?= $(HOME)/.local
CXXFLAGS ?= -O3

install:
	install -d $(PREFIX)/bin
	$(CXX) -std=c++17 $(CXXFLAGS) main.cpp -o $(PREFIX)/bin/lapdes-systemc $$(pkg-config --cflags --libs lapdes systemc)

.PHONY: install
