/* What every reader and writer needs. A function that can fail returns false and leaves a sentence for the user in `error`. */
#ifndef PSTDD_COMMON_H
#define PSTDD_COMMON_H

#include <inttypes.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

typedef struct {
  char text[1024];
} Error;

/* What a reader decided, as indented lines for the user. */
typedef struct {
  char text[2048];
} Notes;

void Explain(Error *, const char *, ...) __attribute__((format(printf, 2, 3)));
#define Fail(...) (Explain(__VA_ARGS__), false)

void Append(char[], size_t, const char *, ...) __attribute__((format(printf, 3, 4)));
#define Note(notes, format, ...) Append((notes)->text, sizeof((notes)->text), "  " format "\n", ##__VA_ARGS__)

bool     IsAmong(const char *, size_t, const char *);
bool     HasExtension(const char *, const char *);
double   LengthUnit(const char *, size_t);
double   TimeUnit(const char *, size_t);
bool     HostIsBigEndian(void);
void     SwapBytes(void *, size_t, size_t);
uint64_t Unsigned(const unsigned char *, int, bool);
int64_t  Signed(const unsigned char *, int, bool);
double   Single(const unsigned char *, bool);

typedef enum { ORDER_AUTO, ORDER_LITTLE, ORDER_BIG } ByteOrder;
typedef enum { DECIMAL_AUTO, DECIMAL_POINT, DECIMAL_COMMA } Decimal;

/* A file, bytes in memory, or those that a library reads. All zeros is closed. */
typedef struct {
  const char    *path;
  FILE          *file;
  unsigned char *memory;
  struct {
    void *context;
    bool (*read)(void *, int64_t at, int64_t count, void *to);
    void (*close)(void *);
  } source;
  int64_t size;
  bool    partial; /* more would follow */
} Bytes;

bool BytesOpen(const char *, Bytes *, Error *);
bool BytesRead(const Bytes *, int64_t, int64_t, void *);
bool BytesMatch(const Bytes *, int64_t, const char *, size_t);
void BytesClose(Bytes *);

bool    IsGzip(const Bytes *);
bool    Inflate(const Bytes *, int64_t, Bytes *, Error *);
int64_t Affordable(int64_t);

typedef struct Inflater Inflater;

Inflater *InflaterOpen(const Bytes *, int64_t);
int64_t   InflaterRead(Inflater *, int64_t, unsigned char[]);
bool      InflaterClose(Inflater *);

#endif
