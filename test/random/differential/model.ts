import { isDeepStrictEqual } from 'node:util'
import type { Column, Table } from './schema.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the schemas exist only at run time
export type Row = Record<string, any>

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

/** Stands for the time in a convention column, which no two stores share. */
export const STAMP = 'some time'

const valuesOf = (columns: readonly Column[], row: Row) => columns.map(({ field }) => row[field] ?? null)

/** Whether `a` has at its columns what `b` has at its own, with no NULL among it. */
export function matches(columns: readonly Column[], a: Row, b: Row, others = columns): boolean {
  const values = valuesOf(columns, a)
  return !values.includes(null) && isDeepStrictEqual(values, valuesOf(others, b))
}

export const pointsAt = ({ link }: Table, child: Row, parent: Row) =>
  matches(link!.columns, child, parent, link!.parent.key)

/** A database as arrays of rows, with its constraints. Neither arrays nor rows are changed in place. */
export class Model {
  #rows: Map<Table, readonly Row[]>
  #counters = new Map<Table, number>()
  /** Something was undone since PostgreSQL's sequences were last set. */
  undone = false

  constructor(readonly tables: readonly Table[]) {
    this.#rows = new Map(tables.map((table) => [table, []]))
  }

  rows(table: Table): readonly Row[] {
    return this.#rows.get(table)!
  }

  /** The highest key that each table has ever had. */
  get counters(): [Table, number][] {
    return this.tables.filter(({ serial }) => serial).map((it) => [it, this.#counters.get(it) ?? 0])
  }

  atomically<T>(work: () => T): T {
    const [rows, counters] = [new Map(this.#rows), new Map(this.#counters)]
    try {
      return work()
    } catch (error) {
      this.#rows = rows
      this.#counters = counters
      this.undone = true
      throw error
    }
  }

  insert(table: Table, entities: readonly Row[]): Row[] {
    const rows = entities.map((entity) => ({
      ...Object.fromEntries(
        table.columns.map(({ field, type, hasDefault }) => [field, hasDefault ? type.fallback![1] : null]),
      ),
      ...entity,
      ...(table.versioned && { version: 0 }),
      ...(table.stamped && { created: STAMP, updated: STAMP }),
      ...(table.soft && { deleted: null }),
    })) as Row[]
    if (table.serial) {
      const [{ field }] = table.key
      let counter = Math.max(this.#counters.get(table) ?? 0, ...rows.map((row) => row[field] ?? 0))
      for (const row of rows) row[field] ??= ++counter
      this.#counters.set(table, counter)
    }
    if (table.link?.parent === table) {
      const ahead = (row: Row, i: number) => rows.slice(i + 1).some((later) => pointsAt(table, row, later))
      const generated = entities.some((entity) => entity[table.key[0].field] === undefined)
      const points = (row: Row) => rows.some((other) => other !== row && pointsAt(table, row, other))
      if (generated ? rows.some(points) : rows.some(ahead) && inCircle(table, rows)) throw new Undetermined()
    }
    this.#store(table, [...this.rows(table), ...rows])
    return rows
  }

  /** `change` gives a row's new values. */
  update(table: Table, rows: readonly Row[], change: (row: Row) => Row): Row[] {
    const changed = rows.map((row) => ({
      ...row,
      ...change(row),
      ...(table.versioned && { version: row.version + 1 }),
    }))
    this.#store(
      table,
      this.rows(table).map((row) => changed[rows.indexOf(row)] ?? row),
    )
    // A unique value that passes from one row to another clashes or not, by the order of writing.
    for (const column of table.columns.filter(({ unique }) => unique)) {
      if (changed.some((row, i) => rows.some((old, j) => i !== j && matches([column], row, old))))
        throw new Undetermined()
    }
    return changed
  }

  delete(table: Table, rows: readonly Row[]): void {
    if (rows.length === 0) return
    this.#rows.set(
      table,
      this.rows(table).filter((row) => !rows.includes(row)),
    )
    for (const child of this.tables.filter(({ link }) => link?.parent === table)) {
      const { columns, onDelete } = child.link!
      const orphans = this.rows(child).filter((row) => rows.some((parent) => pointsAt(child, row, parent)))
      const cleared = Object.fromEntries(columns.map(({ field }) => [field, null]))
      if (onDelete === 'cascade') this.delete(child, orphans)
      else if (onDelete === 'no action') this.#store(child, this.rows(child))
      else {
        this.#rows.set(
          child,
          this.rows(child).map((row) => (orphans.includes(row) ? { ...row, ...cleared } : row)),
        )
      }
    }
  }

  #store(table: Table, rows: readonly Row[]): void {
    this.#rows.set(table, rows)
    const { columns, key, link } = table
    const repeats = (unique: Column[]) =>
      rows.some((a, i) => rows.some((b, j) => j < i && matches(unique, a, b)))
    const isOrphan = (row: Row) =>
      !valuesOf(link!.columns, row).includes(null) &&
      !this.rows(link!.parent).some((parent) => pointsAt(table, row, parent))
    const has = (test: (column: Column, value: Row[string]) => unknown) =>
      rows.some((row) => columns.some((column) => test(column, row[column.field])))
    const broken = Object.entries({
      NotNullViolationError: has(({ notNull }, value) => notNull && value === null),
      InvalidValueError: has(({ type }, value) => type.sql === 'integer' && value >= 2 ** 31),
      CheckViolationError: has(({ unsigned }, value) => unsigned && value < 0),
      UniqueViolationError: repeats(key) || columns.some((column) => column.unique && repeats([column])),
      ForeignKeyViolationError: link && rows.some(isOrphan),
    }).flatMap(([name, is]) => (is ? name : []))
    if (broken.length > 0) throw new Refusal(broken, true)
  }
}

function inCircle(table: Table, rows: readonly Row[]): boolean {
  const waiting = rows.filter((row) => rows.some((other) => other !== row && pointsAt(table, row, other)))
  return waiting.length > 0 && (waiting.length === rows.length || inCircle(table, waiting))
}
