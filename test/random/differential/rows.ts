import { isDeepStrictEqual } from 'node:util'
import type { Column, Table } from './schema.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the schemas exist only at run time
export type Row = Record<string, any>
export type Rows = ReadonlyMap<Table, readonly Row[]>

/** The call must fail with one of these errors. There are several where it breaks several constraints. */
export class Refusal {
  constructor(
    readonly names: readonly string[],
    /** It comes from the database, and so dooms a transaction. */
    readonly dooms = false,
  ) {}
}

/** The call meets a case in docs/differences.md, and is not made. */
export class Undetermined {}

export const valuesOf = (columns: readonly Column[], row: Row) =>
  columns.map(({ field }) => row[field] ?? null)

/** Whether `a` has at its columns what `b` has at its own, with no NULL among it. */
export function matches(columns: readonly Column[], a: Row, b: Row, others = columns): boolean {
  return columns.every(({ field }, i) => {
    const [x, y] = [a[field] ?? null, b[others[i].field]]
    return x !== null && (typeof x === 'object' ? isDeepStrictEqual(x, y) : x === y)
  })
}

export const pointsAt = ({ link }: Table, child: Row, parent: Row) =>
  matches(link!.columns, child, parent, link!.parent.key)
