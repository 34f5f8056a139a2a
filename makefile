# Builds everything into build/. Targets: all, tests, install, uninstall, dist, clean.

BUILD ?= build

version_of = $(shell sed -n 's/^.define PSTDD_VERSION_$(1) *//p' include/pstdd.h)
MAJOR   := $(call version_of,MAJOR)
VERSION := $(MAJOR).$(call version_of,MINOR).$(call version_of,PATCH)

# PETSc: the one named by PETSC_DIR and PETSC_ARCH, else that of the active conda environment, else Debian's complex build, else whichever pkg-config knows.
ifneq ($(PETSC_DIR),)
PETSC_PC := $(firstword $(wildcard $(foreach dir,$(PETSC_DIR)/$(PETSC_ARCH) $(PETSC_DIR),$(dir)/lib/pkgconfig/PETSc.pc $(dir)/lib/pkgconfig/petsc.pc)))
else ifneq ($(and $(CONDA_PREFIX),$(wildcard $(CONDA_PREFIX)/lib/pkgconfig/PETSc.pc)),)
PETSC_PC := $(CONDA_PREFIX)/lib/pkgconfig/PETSc.pc
else
PETSC_PC := $(lastword $(sort $(wildcard /usr/lib/petscdir/petsc[0-9].*/*-complex/lib/pkgconfig/PETSc.pc)))
PETSC_PC := $(or $(PETSC_PC),$(shell pkg-config --exists PETSc 2>/dev/null && echo PETSc))
endif

ifneq ($(filter-out clean dist uninstall,$(or $(MAKECMDGOALS),all)),)
ifeq ($(PETSC_PC),)
$(error PETSc was not found$(if $(PETSC_DIR), in $(PETSC_DIR)/$(PETSC_ARCH)). Set PETSC_DIR and PETSC_ARCH, or run runscripts/setup.sh on Debian)
endif
petsc_variable = $(shell pkg-config --variable=$(1) $(PETSC_PC))
PETSC_PREFIX := $(call petsc_variable,prefix)
PETSC_CONF   := $(call petsc_variable,includedir)/petscconf.h
ifeq ($(shell grep -sw 'define PETSC_HAVE_MUMPS' $(PETSC_CONF)),)
$(error The PETSc in $(PETSC_PREFIX) has no MUMPS. Configure it with --download-mumps --download-scalapack)
endif
# A conda environment sets CC to a compiler without MPI and CFLAGS to -O2, or has no compiler at all for its mpicc to call.
ifneq ($(wildcard $(PETSC_PREFIX)/conda-meta),)
CONDA_CC := $(if $(filter environment,$(origin CC)),$(CC),cc)
CC       := $(if $(wildcard $(PETSC_PREFIX)/bin/mpicc),env MPICH_CC=$(CONDA_CC) OMPI_CC=$(CONDA_CC) $(PETSC_PREFIX)/bin/mpicc,$(CONDA_CC))
CFLAGS   += -O3
OPTIONAL := PKG_CONFIG_LIBDIR=$(PETSC_PREFIX)/lib/pkgconfig
else ifeq ($(origin CC),default)
CC := $(call petsc_variable,ccompiler)
endif
configured    = $(shell sed -n 's/^$(1) *= *//p' $(call petsc_variable,libdir)/petsc/conf/petscvariables)
STATIC       := $(filter no,$(call configured,BUILDSHAREDLIB))
PETSC_CFLAGS := $(filter -I%,$(shell pkg-config --cflags $(PETSC_PC)) $(call configured,MUMPS_INCLUDE))
PETSC_LIBS   := -Wl,-rpath,$(call petsc_variable,libdir) $(shell pkg-config --libs $(if $(STATIC),--static) $(PETSC_PC))

# The MUMPS and the BLAS that PETSc itself links, and what they need. PETSc may list only the MUMPS of its own scalars.
is_solver   = $(filter -L% -Wl% -lmpi% -lgfortran,$(1))$(strip $(foreach part,mumps pord metis scotch blas lapack mkl blis,$(findstring $(part),$(1))))
with_mumps  = $(foreach flag,$(3),$(if $(findstring $(1)mumps,$(notdir $(flag))),$(subst $(1)mumps,$(2)mumps,$(flag))) $(flag))
has_mumps   = $(shell echo 'int main(void) { $(1)mumps_c(0); }' | \
                $(CC) $(PETSC_CFLAGS) $(CPPFLAGS) $(LDFLAGS) -include $(1)mumps_c.h -x c - -x none $(PETSC_LIBS) $(2) -o /dev/null 2>/dev/null && echo yes)
LISTED     := $(foreach flag,$(call configured,MUMPS_LIB) $(call configured,PETSC_EXTERNAL_LIB_BASIC),$(if $(call is_solver,$(flag)),$(flag)))
LISTED     := $(if $(findstring zmumps,$(LISTED)),$(LISTED),$(call with_mumps,d,z,$(LISTED)))
WITH_SINGLE = $(call with_mumps,z,c,$(LISTED))
ifeq ($(origin SOLVER_LIBS),undefined)
CMUMPS      := $(call has_mumps,c,$(WITH_SINGLE))
SOLVER_LIBS  = $(AS_NEEDED) $(if $(CMUMPS),$(WITH_SINGLE),$(LISTED))
else
CMUMPS := $(call has_mumps,c,$(SOLVER_LIBS))
endif
REAL := $(if $(shell grep -sw 'define PETSC_USE_COMPLEX' $(PETSC_CONF)),,yes)
ifneq ($(and $(REAL),$(if $(call has_mumps,z,$(SOLVER_LIBS)),,lacking)),)
$(error The MUMPS of the PETSc in $(PETSC_PREFIX) lacks complex arithmetic. Build its zmumps too, and name the libraries in SOLVER_LIBS)
endif
endif

# Apple's linker, or one that takes GNU's flags. PETSc loads a plugin only by the system's own suffix.
DARWIN := $(findstring -apple-,$(shell $(CC) -dumpmachine))
ifneq ($(DARWIN),)
versioned     = libpstdd.$(1).dylib
SHARED       := $(BUILD)/lib/libpstdd.dylib
SHARED_FLAGS := -dynamiclib -install_name @rpath/$(call versioned,$(MAJOR)) -current_version $(VERSION) \
                $(foreach name,PCPSTDD* KSPPSTDD* PetscDLLibraryRegister_pstdd,'-Wl,-exported_symbol,_$(name)')
AS_NEEDED    := -Wl,-dead_strip_dylibs
ORIGIN       := @loader_path
else
versioned     = libpstdd.so.$(1)
SHARED       := $(BUILD)/lib/libpstdd.so
SHARED_FLAGS := -shared -Wl,-soname,$(call versioned,$(MAJOR)) -Wl,--version-script=packaging/exports.map
AS_NEEDED    := -Wl,--as-needed
ALL_NEEDED   := -Wl,--no-as-needed
ORIGIN       := $$ORIGIN
endif

# The optional libraries of pstdd-solve: pkg-config packages, or nothing to do without one. Debian's libmatio links its serial HDF5.
package = $(firstword $(foreach name,$(1),$(shell $(OPTIONAL) pkg-config --exists $(name) 2>/dev/null && echo $(name))))
ZLIB   := $(call package,zlib)
LIBZIP := $(call package,libzip)
PNG    := $(call package,libpng)
ifeq ($(CONDA_CC),)
HDF5   := $(call package,hdf5-serial hdf5)
MATIO  := $(call package,matio)
else # conda's HDF5 has no file for pkg-config, and so libmatio's is useless
HDF5   := $(if $(wildcard $(PETSC_PREFIX)/include/hdf5.h),hdf5)
MATIO  := $(if $(wildcard $(PETSC_PREFIX)/include/matio.h),matio)
DIRECT := $(HDF5) $(MATIO)
endif
PACKAGES  := $(filter-out $(DIRECT),$(HDF5) $(MATIO) $(PNG) $(LIBZIP) $(ZLIB))
packages   = $(if $(PACKAGES),$(shell $(OPTIONAL) pkg-config $(1) $(PACKAGES)))
IO_CFLAGS := $(foreach name,ZLIB LIBZIP HDF5 MATIO PNG,$(if $($(name)),-DPSTDD_HAVE_$(name))) $(patsubst -I%,-isystem %,$(call packages,--cflags))
# On macOS and under conda, iconv is a library of its own.
ICONV     := $(shell echo 'int main(void) { return !iconv_open("", ""); }' | \
               $(CC) $(PETSC_CFLAGS) $(IO_CFLAGS) $(CPPFLAGS) $(LDFLAGS) -include iconv.h -x c - -o /dev/null 2>/dev/null || echo -liconv)
IO_LIBS   := $(addprefix -l,$(DIRECT)) $(call packages,--libs) $(ICONV) -lm

# METIS orders the subproblems without a grid. Without it (METIS_LIBS=), PETSc's own dissection does, with more fill.
METIS_LIBS := $(shell $(CC) $(PETSC_CFLAGS) $(CPPFLAGS) -include metis.h -E -x c /dev/null >/dev/null 2>&1 && echo -lmetis)

# The frontal solver's kernels are compiled for each precision and each width of vector, in bytes, and chosen at run time.
AVX       := $(shell $(CC) -Werror -mavx512f -E -x c /dev/null >/dev/null 2>&1 && echo 32 64)
VECTOR_32 := -mavx2 -mfma
VECTOR_64 := -mavx512f -mfma
VARIANTS  := $(foreach width,16 $(AVX),double$(width) single$(width))

FEATURES := $(if $(AVX),-DPSTDD_HAVE_AVX) $(if $(METIS_LIBS),-DPSTDD_HAVE_METIS) $(if $(CMUMPS),-DPSTDD_HAVE_CMUMPS) $(if $(REAL),-DPSTDD_HAVE_DMUMPS)

CFLAGS ?= -O3 -g
# Without -fcx-fortran-rules every complex product checks for NaN, and no loop over them is vectorised; nor is a root, if it sets errno.
TUNING   := $(shell $(CC) -Werror -fcx-fortran-rules -E -x c /dev/null >/dev/null 2>&1 && echo -fcx-fortran-rules) -ffp-contract=fast -fno-math-errno
WARNINGS := -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter $(if $(WERROR),-Werror)
INCLUDES := -std=gnu11 -Iinclude $(FEATURES) $(patsubst -I%,-isystem %,$(PETSC_CFLAGS))
COMPILE   = $(CC) $(INCLUDES) $(WARNINGS) $(TUNING) -fPIC -fvisibility=hidden -MMD -MP $(CPPFLAGS) $(CFLAGS)

objects  = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
MEMORY  := $(call objects,src/sys/cgroup.c src/sys/room.c)
MEASURE := $(call objects,apps/measure/*.c)
SYS     := $(call objects,src/sys/*.c)
FACTOR  := $(call objects,src/factor/*.c src/factor/*/*.c) $(if $(CMUMPS),$(BUILD)/obj/src/factor/mumps/mumps.single.o)
FACTOR  += $(if $(REAL),$(BUILD)/obj/src/factor/mumps/mumps.real.o)
FACTOR  += $(foreach variant,$(VARIANTS),$(patsubst %.o,%.$(variant).o,$(call objects,src/factor/frontal/kernels/*.c)))
PLUGIN  := $(SYS) $(FACTOR) $(call objects,src/ksp/*.c src/pc/*.c src/pc/*/*.c)
MESH    := $(call objects,src/mesh/*.c)
IO      := $(call objects,apps/solve/io/*.c apps/solve/io/*/*.c)
ARCHIVE := $(BUILD)/lib/libpstdd.a
NEEDED  := $(METIS_LIBS) $(SOLVER_LIBS) -lm -ldl
# A shared plugin would swallow a private copy of a static PETSc.
LIBRARY := $(if $(STATIC),$(ARCHIVE),$(SHARED))
LINKED  := -L$(BUILD)/lib -Wl,-rpath,'$(ORIGIN)/../lib' -lpstdd $(PETSC_LIBS) $(if $(STATIC),$(NEEDED),-lm)

all: library $(BUILD)/bin/pstdd-solve $(BUILD)/bin/pstdd-paper
library: $(LIBRARY) $(ARCHIVE)

# Objects depend on these files, which change when the build is pointed at another PETSc, or finds other libraries.
$(BUILD)/petsc.stamp: FORCE
	@mkdir -p $(@D)
	@echo '$(PETSC_PC) $(METIS_LIBS) $(CMUMPS)' | cmp -s - $@ || { echo '$(PETSC_PC) $(METIS_LIBS) $(CMUMPS)' >$@; \
	  echo "pstdd: building for PETSc $$(pkg-config --modversion $(PETSC_PC)) in $(PETSC_PREFIX), with $(lastword $(CC))"; }

$(BUILD)/io.stamp: FORCE
	@mkdir -p $(@D)
	@echo '$(IO_CFLAGS)' | cmp -s - $@ || echo '$(IO_CFLAGS)' >$@

$(IO) $(IO:.o=.sanitized.o): $(BUILD)/io.stamp
$(IO) $(IO:.o=.sanitized.o): INCLUDES := $(IO_CFLAGS) $(INCLUDES)

$(BUILD)/obj/%.o: %.c $(BUILD)/petsc.stamp
	@mkdir -p $(@D)
	$(COMPILE) -c $< -o $@

$(BUILD)/obj/%.single.o: %.c $(BUILD)/petsc.stamp
	@mkdir -p $(@D)
	$(COMPILE) -DPSTDD_COMPILE_SINGLE -c $< -o $@

$(BUILD)/obj/%.real.o: %.c $(BUILD)/petsc.stamp
	@mkdir -p $(@D)
	$(COMPILE) -DPSTDD_COMPILE_REAL -c $< -o $@

define kernel_rule
$(BUILD)/obj/%.$(1)$(2).o: %.c $(BUILD)/petsc.stamp
	@mkdir -p $$(@D)
	$$(COMPILE) $(3) -DPSTDD_VECTOR=$(2) $(VECTOR_$(2)) -c $$< -o $$@
endef
$(foreach width,16 $(AVX),$(eval $(call kernel_rule,double,$(width)))$(eval $(call kernel_rule,single,$(width),-DPSTDD_COMPILE_SINGLE)))

$(ARCHIVE): $(PLUGIN)
	@mkdir -p $(@D)
	$(if $(CMUMPS),,@echo "pstdd: cmumps was not found, so MUMPS always works in double precision. The frontal solver has single precision all the same.")
	$(if $(STATIC),@echo "pstdd: this PETSc is static. Link libpstdd.a and call PCPSTDDRegister(); there is no plugin for -dll_append.")
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/lib/$(call versioned,$(VERSION)): $(PLUGIN)
	@mkdir -p $(@D)
	$(CC) $(SHARED_FLAGS) $(LDFLAGS) $^ $(PETSC_LIBS) $(NEEDED) -o $@

$(SHARED): $(BUILD)/lib/$(call versioned,$(VERSION))
	ln -sf $(<F) $(@D)/$(call versioned,$(MAJOR))
	ln -sf $(<F) $@

$(BUILD)/bin/pstdd-solve: $(call objects,apps/solve/*.c) $(MEASURE) $(MEMORY) $(MESH) $(IO) $(LIBRARY)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $(filter %.o,$^) $(IO_LIBS) $(LINKED) $(SOLVER_LIBS) $(INSTALLED_RPATH) -o $@

$(BUILD)/bin/pstdd-paper: $(call objects,apps/paper/*.c) $(MEASURE) $(MESH) $(LIBRARY)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $(filter %.o,$^) $(LINKED) -o $@

# The benchmark's strongest MUMPS. Debian has a build of it with SCOTCH, which goes first if it is installed.
PEER_LIBS ?= $(foreach name,cmumps_ptscotch mumps_common_ptscotch,$(if $(filter /%,$(shell $(CC) -print-file-name=lib$(name).so)),-l$(name)))
$(BUILD)/bin/mumps-peer: $(call objects,apps/mumps-peer/*.c) $(MEASURE) $(ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $^ $(ALL_NEEDED) $(PEER_LIBS) $(PETSC_LIBS) $(NEEDED) -o $@

# The benchmark preloads this to time a job as if each rank had a core.
$(BUILD)/lib/libcores.so: runscripts/cores.c
	@mkdir -p $(@D)
	cc -O2 -Wall -Wextra $(if $(WERROR),-Werror) -shared -fPIC $< -ldl -lm -o $@

$(BUILD)/bin/example-%: $(BUILD)/obj/examples/%.o $(LIBRARY)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $< $(LINKED) -o $@

-include tests/programs.mk
include packaging/install.mk

clean:
	rm -rf $(BUILD)

# For the linters: make print-INCLUDES
print-%:
	@echo $($*)

.PHONY: all library clean FORCE
.SECONDARY:
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
