/* examples/textbook/knuth.rs, with one transition for each access.
   c is `control`: 0 is idle, 1 wants and 2 claims. k is `turn`. j is 0 wherever it is dead. */
#define N 5
#define LAST (_pid == N-1 -> N-2 : N-1)
#define BELOW ((j + N - 1) % N)
#define HAS_MORE (j > 1 || j == 1 && _pid != 0)
byte c[N]; byte k; byte inside;
active [N] proctype P() {
  byte j;
Want:
  c[_pid] = 1;
  if
  :: atomic { k != _pid -> j = k; goto Pass }
  :: atomic { k == _pid -> goto Claim }
  fi;
Again:
  if
  :: atomic { k != _pid -> j = k; goto Pass }
  :: atomic { k == _pid -> goto Claim }
  fi;
Pass:
  if
  :: atomic { c[j] == 0 && BELOW != _pid -> j = BELOW; goto Pass }
  :: atomic { c[j] == 0 && BELOW == _pid -> j = 0; goto Claim }
  :: atomic { c[j] != 0 -> j = 0; goto Again }
  fi;
Claim:
  atomic { c[_pid] = 2; j = LAST };
Scan:
  if
  :: atomic { c[j] == 2 -> j = 0; goto Want }
  :: atomic { c[j] != 2 && HAS_MORE -> j = (j - 1 == _pid -> j - 2 : j - 1); goto Scan }
  :: atomic { c[j] != 2 && !HAS_MORE -> j = 0 }
  fi;
  d_step { k = _pid; inside++; assert(inside == 1) };
  d_step { inside--; k = (_pid + N - 1) % N };
  atomic { c[_pid] = 0; goto Want }
}
