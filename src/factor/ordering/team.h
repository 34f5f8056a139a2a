/*
  The top of a nested dissection on several ranks. All of them are a team. A separator splits a team's unknowns between its two halves, which
  are teams again, and is shared by the team. What is left to a team of one rank is its interior. Each separator and interior is a part.
*/
#ifndef PSTDD_TEAM_H
#define PSTDD_TEAM_H

#include "../../sys/compat.h"

#define PSTDD_MAX_LEVELS 32

/* The ranks from lo up to hi. */
typedef struct {
  PetscMPIInt lo, hi;
} PSTDDTeam;

static inline PetscMPIInt PSTDDTeamSize(PSTDDTeam team)
{
  return team.hi - team.lo;
}

/* The first rank of the second half. */
static inline PetscMPIInt PSTDDTeamMiddle(PSTDDTeam team)
{
  return team.lo + PSTDDTeamSize(team) / 2;
}

static inline PetscBool PSTDDInTeam(PSTDDTeam team, PetscMPIInt rank)
{
  return (PetscBool)(rank >= team.lo && rank < team.hi);
}

/* The half that has this rank. */
static inline PSTDDTeam PSTDDHalfWith(PSTDDTeam team, PetscMPIInt rank)
{
  const PetscMPIInt middle = PSTDDTeamMiddle(team);

  return rank < middle ? (PSTDDTeam){team.lo, middle} : (PSTDDTeam){middle, team.hi};
}

/* Parts are numbered from left to right: the interior of rank r is 2 r, and a separator has the odd number between its two halves. */
static inline PetscInt PSTDDPartOf(PSTDDTeam team)
{
  return PSTDDTeamSize(team) == 1 ? 2 * team.lo : 2 * PSTDDTeamMiddle(team) - 1;
}

static inline PSTDDTeam PSTDDTeamOfPart(PetscMPIInt size, PetscInt part)
{
  PSTDDTeam team = {0, size};

  while (PSTDDPartOf(team) != part) team = PSTDDHalfWith(team, (PetscMPIInt)(part / 2));
  return team;
}

/* Lists the teams of a rank, from itself alone up to all ranks. Returns how many are larger than one. */
static inline int PSTDDTeamsOf(PetscMPIInt size, PetscMPIInt rank, PSTDDTeam teams[PSTDD_MAX_LEVELS])
{
  int nlevels = 0;

  for (PSTDDTeam team = {0, size}; PSTDDTeamSize(team) > 1; team = PSTDDHalfWith(team, rank)) nlevels++;
  teams[nlevels] = (PSTDDTeam){0, size};
  for (int level = nlevels; level > 0; level--) teams[level - 1] = PSTDDHalfWith(teams[level], rank);
  return nlevels;
}

#endif
