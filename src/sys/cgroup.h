/* The memory limit of Linux's control groups, which batch systems and containers set. */
#ifndef PSTDD_CGROUP_H
#define PSTDD_CGROUP_H

double PSTDDCgroupLimit(const char *, const char *);

#endif
