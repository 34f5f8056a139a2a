# The targets install, uninstall and dist; included by the makefile.

prefix     ?= /usr/local
libdir     ?= $(prefix)/lib
mandir     ?= $(prefix)/share/man
EXAMPLEDIR := $(prefix)/share/pstdd/examples
EXAMPLES   := $(wildcard $(addprefix examples/*.,c h F90 py))

# Programs look beside themselves first. A wheel has no prefix, and only that.
ifneq ($(prefix),)
INSTALLED_RPATH := -Wl,-rpath,$(libdir)
endif

FILL = sed -e 's|@prefix@|$(prefix)|' -e 's|@libdir@|$(libdir)|' -e 's|@version@|$(VERSION)|' -e 's|@cc@|$(CC)|' \
         -e 's|@plugin@|$(notdir $(SHARED))|' -e 's|@petsc_cflags@|$(PETSC_CFLAGS)|' -e 's|@petsc_libs@|$(PETSC_LIBS) $(if $(STATIC),$(NEEDED))|' \
         -e 's|@needed@|$(NEEDED)|'

install: library $(BUILD)/bin/pstdd-solve
	install -d "$(DESTDIR)$(libdir)/pkgconfig" "$(DESTDIR)$(libdir)/cmake/pstdd" "$(DESTDIR)$(prefix)/include" "$(DESTDIR)$(prefix)/bin" \
	  "$(DESTDIR)$(mandir)/man1" "$(DESTDIR)$(EXAMPLEDIR)"
	install -m 644 $(ARCHIVE) "$(DESTDIR)$(libdir)"
ifeq ($(STATIC),)
	install -m 755 $(BUILD)/lib/$(call versioned,$(VERSION)) "$(DESTDIR)$(libdir)"
	ln -sf $(call versioned,$(VERSION)) "$(DESTDIR)$(libdir)/$(call versioned,$(MAJOR))"
	ln -sf $(call versioned,$(VERSION)) "$(DESTDIR)$(libdir)/$(notdir $(SHARED))"
endif
	install -m 644 include/pstdd.h "$(DESTDIR)$(prefix)/include"
	install -m 755 $(BUILD)/bin/pstdd-solve "$(DESTDIR)$(prefix)/bin"
	install -m 644 docs/pstdd-solve.1 "$(DESTDIR)$(mandir)/man1"
	install -m 644 $(EXAMPLES) "$(DESTDIR)$(EXAMPLEDIR)"
	install -m 644 packaging/pstddConfig.cmake "$(DESTDIR)$(libdir)/cmake/pstdd"
	$(FILL) packaging/pstddConfigVersion.cmake.in >"$(DESTDIR)$(libdir)/cmake/pstdd/pstddConfigVersion.cmake"
	$(FILL) packaging/pstdd.pc.in >"$(DESTDIR)$(libdir)/pkgconfig/pstdd.pc"

uninstall:
	rm -f $(foreach file,$(notdir $(ARCHIVE) $(SHARED)) $(call versioned,$(MAJOR)) $(call versioned,$(VERSION)) pkgconfig/pstdd.pc,"$(DESTDIR)$(libdir)/$(file)")
	rm -f "$(DESTDIR)$(prefix)/include/pstdd.h" "$(DESTDIR)$(prefix)/bin/pstdd-solve" "$(DESTDIR)$(mandir)/man1/pstdd-solve.1"
	rm -f $(foreach file,$(notdir $(EXAMPLES)),"$(DESTDIR)$(EXAMPLEDIR)/$(file)")
	rm -f $(foreach file,pstddConfig pstddConfigVersion,"$(DESTDIR)$(libdir)/cmake/pstdd/$(file).cmake")

DISTRIBUTED := LICENSE MANIFEST.in README.md makefile pyproject.toml setup.cfg setup.py .ci .clang-format .clang-tidy .gitignore \
               apps docs examples include packaging python runscripts src tests
dist:
	@mkdir -p $(BUILD)
	$(or $(TAR),tar) -czf $(BUILD)/pstdd-$(VERSION).tar.gz --exclude=__pycache__ --exclude='*.egg-info' --exclude='libpstdd.*' --owner=0 --group=0 \
	  --transform 's|^|pstdd-$(VERSION)/|' $(DISTRIBUTED)

.PHONY: install uninstall dist
