# The programs of the test suite; included by the makefile.

CASES    := $(patsubst tests/%.c,$(BUILD)/tests/%,$(wildcard tests/t_*.c))
SANITIZE := -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

cases: $(LIBRARY) $(CASES)
tests: all cases $(BUILD)/tests/dump $(BUILD)/tests/mutate

$(BUILD)/obj/tests/%.o: override CFLAGS := -O1 -g -Wno-missing-field-initializers

$(BUILD)/tests/t_%: $(BUILD)/obj/tests/t_%.o $(call objects,tests/cases.c tests/check.c tests/zoo.c tests/meshes.c tests/systems.c) $(MESH) $(LIBRARY)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) -rdynamic $(filter %.o,$^) $(LINKED) -o $@

# These link only the part that they test.
$(BUILD)/tests/t_factor $(BUILD)/tests/t_lowrank $(BUILD)/tests/t_ordering: $(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(call objects,tests/cases.c tests/patterns.c) $(FACTOR) $(SYS)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $^ $(PETSC_LIBS) $(NEEDED) -o $@

$(BUILD)/tests/t_schedule: $(call objects,tests/t_schedule.c tests/cases.c src/pc/sweep/schedule.c src/pc/sweep/pipeline.c)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $^ $(PETSC_LIBS) -o $@

$(BUILD)/tests/t_planner: $(call objects,tests/t_planner.c tests/cases.c src/pc/plan/planner.c src/pc/plan/job.c src/pc/base/cost.c) $(SYS)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $^ $(PETSC_LIBS) $(NEEDED) -o $@

$(BUILD)/tests/dump: $(BUILD)/obj/tests/dump.o $(BUILD)/obj/src/sys/cgroup.o $(IO)
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $^ $(IO_LIBS) -o $@

$(BUILD)/obj/%.sanitized.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) $(SANITIZE) -c $< -o $@

$(BUILD)/tests/mutate: $(patsubst %.o,%.sanitized.o,$(BUILD)/obj/tests/mutate.o $(IO))
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) $(SANITIZE) $^ $(IO_LIBS) -o $@

.PHONY: cases tests
