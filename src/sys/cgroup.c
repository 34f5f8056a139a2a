#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "cgroup.h"

/* The least limit of a group and of those above it. Inside a container only the top may be visible. */
static double LimitAbove(const char *root, const char *controller, char group[], const char *name)
{
  double least = INFINITY;

  for (char *slash = group + strlen(group); slash; slash = strrchr(group, '/')) {
    char  path[2 * PATH_MAX], text[32];
    FILE *file;

    *slash = 0;
    (void)snprintf(path, sizeof(path), "%s%s%s/%s", root, controller, group, name);
    file = fopen(path, "r");
    if (file && fgets(text, sizeof(text), file) && strtod(text, NULL) > 0) least = fmin(least, strtod(text, NULL));
    if (file) (void)fclose(file);
  }
  return least;
}

/* In bytes, or infinite, from a process's list of groups and the folder where they are mounted; versions 1 and 2. */
double PSTDDCgroupLimit(const char *list, const char *root)
{
  FILE  *file = fopen(list, "r");
  char   line[PATH_MAX];
  double least = INFINITY;

  while (file && fgets(line, sizeof(line), file)) {
    char *controllers = strchr(line, ':'), *group = controllers ? strchr(controllers + 1, ':') : NULL;

    if (!group) continue;
    *group++                    = 0;
    group[strcspn(group, "\n")] = 0;
    if (!controllers[1]) least = fmin(least, LimitAbove(root, "", group, "memory.max"));
    else if (strstr(controllers, "memory")) least = fmin(least, LimitAbove(root, "/memory", group, "memory.limit_in_bytes"));
  }
  if (file) (void)fclose(file);
  return least;
}
