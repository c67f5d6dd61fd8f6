# Needs ns-3's core module, and the C library through pkg-config. `make install` puts lapdes-ns3 in PREFIX/bin.
PREFIX ?= $(HOME)/.local
CXXFLAGS ?= -O3
# For Debian's libns3-dev, whose ns3-core.pc asks for files of libgsl-dev that it neither needs nor depends on.
# For another ns-3, give its -I, -L and -l here.
NS3_FLAGS ?= -lns3-core

install:
	install -d $(PREFIX)/bin
	$(CXX) -std=c++20 -Wall -Wextra $(CXXFLAGS) main.cpp -o $(PREFIX)/bin/lapdes-ns3 \
	  $$(pkg-config --cflags --libs lapdes) $(NS3_FLAGS)

.PHONY: install
