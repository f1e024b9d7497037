import { History } from './history.js'
import { computed } from './hooks.js'
import { matches, pointsAt, Refusal, type Row, Undetermined, valuesOf } from './rows.js'
import type { Column, Schema, Table } from './schema.js'

/** A row that `undo` or `revert` takes back. It lacks `from` if it is gone now, and `to` if it is to go. */
export interface Change {
  readonly table: Table
  readonly from?: Row
  readonly to?: Row
}

/** A database as arrays of rows, with its constraints. Neither arrays nor rows are changed in place. */
export class Model {
  readonly tables: readonly Table[]
  readonly audit: Table
  history!: History
  #rows!: Map<Table, readonly Row[]>
  #counters!: Map<Table, number>
  /** Something was undone since PostgreSQL's sequences were last set. */
  undone = false
  /** The time for convention columns. Only equality counts. */
  now = new Date(0)
  #wrote = false

  constructor({ tables, audit }: Schema) {
    this.tables = tables
    this.audit = audit
    this.reset()
  }

  reset(): void {
    this.#rows = new Map([...this.tables, this.audit].map((table) => [table, []]))
    this.#counters = new Map()
    this.history = new History(this.#rows)
    this.undone = false
  }

  /** Ends a call that is in no transaction, and returns whether it wrote a row. */
  commit(call: number, actor: string | null): boolean {
    const wrote = this.#wrote
    this.#wrote = false
    this.history.commit(call, actor, this.#rows)
    return wrote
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
    const [pending, wrote] = [this.history.pending, this.#wrote]
    try {
      return work()
    } catch (error) {
      this.#rows = rows
      this.#counters = counters
      this.history.pending = pending
      this.#wrote = wrote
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
      ...(table.stamped && { created: this.now, updated: this.now }),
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
    for (const row of rows) Object.assign(row, computed(table, row))
    this.#store(table, [...this.rows(table), ...rows])
    return rows
  }

  /** `change` gives a row's new values. */
  update(table: Table, rows: readonly Row[], change: (row: Row) => Row): Row[] {
    const changed = rows.map((row) => this.#touched(table, { ...row, ...change(row) }, row.version))
    this.#store(
      table,
      this.rows(table).map((row) => changed[rows.indexOf(row)] ?? row),
    )
    // A unique value that passes from one row to another clashes or not, by the order of writing.
    if (table.columns.some((column) => column.unique && passesOn(column, rows, changed)))
      throw new Undetermined()
    return changed
  }

  #touched(table: Table, row: Row, version: number): Row {
    return {
      ...row,
      ...computed(table, row),
      ...(table.versioned && { version: version + 1 }),
      ...(table.stamped && { updated: this.now }),
    }
  }

  /** Makes all the changes at once, without cascades. Returns the rows that it wrote or removed, in their order. */
  takeBack(changes: readonly Change[]): Row[] {
    const written = changes.map(({ table, from, to }) =>
      to ? this.#touched(table, to, from?.version ?? this.history.highestVersion(table, to)) : from!,
    )
    for (const table of new Set(changes.map((it) => it.table))) {
      const own = changes.filter((it) => it.table === table)
      const kept = this.rows(table).filter((row) => !own.some(({ from }) => from === row))
      this.#set(table, [...kept, ...written.filter((_, i) => changes[i].table === table && changes[i].to)])
      // Rows that block each other need a spare value, which a NOT NULL column may not have.
      const [old, rows] = [own.map(({ from = {} }) => from), own.map(({ to = {} }) => to)]
      if (table.columns.some((it) => it.unique && it.notNull && passesOn(it, old, rows)))
        throw new Undetermined()
      // Rows that point at each other come back in two writes, and the docs do not say by how much a version rises.
      const returning = rows.filter((_, i) => !own[i].from)
      if (table.versioned && table.link?.parent === table && inCircle(table, returning))
        throw new Undetermined()
    }
    const broken = this.tables.flatMap((table) => this.#violationsIn(table))
    // `undo` and `revert` write in savepoints, so a broken constraint does not doom the transaction.
    if (broken.length > 0) throw new Refusal(broken)
    return written
  }

  delete(table: Table, rows: readonly Row[]): void {
    if (rows.length === 0) return
    if (table.recorded && table.link?.parent === table && table.link.onDelete === 'set null') {
      // History has the link or NULL, by the order of deleting.
      if (rows.some((a) => rows.some((b) => a !== b && pointsAt(table, a, b)))) throw new Undetermined()
    }
    this.#set(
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
        this.#set(
          child,
          this.rows(child).map((row) => (orphans.includes(row) ? { ...row, ...cleared } : row)),
        )
      }
    }
  }

  #set(table: Table, rows: readonly Row[]): void {
    const old = this.rows(table)
    if (table.recorded) this.history.record(table, old, rows)
    this.#wrote ||= rows.length !== old.length || rows.some((row, i) => row !== old[i])
    this.#rows.set(table, rows)
  }

  #store(table: Table, rows: readonly Row[]): void {
    this.#set(table, rows)
    const broken = this.#violationsIn(table)
    if (broken.length > 0) throw new Refusal(broken, true)
  }

  #violationsIn(table: Table): string[] {
    const rows = this.rows(table)
    const { columns, key, link } = table
    const repeats = (unique: Column[]) =>
      rows.some((a, i) => rows.some((b, j) => j < i && matches(unique, a, b)))
    const isOrphan = (row: Row) =>
      !valuesOf(link!.columns, row).includes(null) &&
      !this.rows(link!.parent).some((parent) => pointsAt(table, row, parent))
    const has = (test: (column: Column, value: Row[string]) => unknown) =>
      rows.some((row) => columns.some((column) => test(column, row[column.field])))
    return Object.entries({
      NotNullViolationError: has(({ notNull }, value) => notNull && value === null),
      InvalidValueError: has(({ type }, value) => type.sql === 'integer' && value >= 2 ** 31),
      CheckViolationError: has(({ unsigned }, value) => unsigned && value < 0),
      UniqueViolationError: repeats(key) || columns.some((column) => column.unique && repeats([column])),
      ForeignKeyViolationError: link && rows.some(isOrphan),
    }).flatMap(([name, is]) => (is ? name : []))
  }
}

/** `changed` has the new values of `rows`, in their order. */
const passesOn = (column: Column, rows: readonly Row[], changed: readonly Row[]) =>
  changed.some((row, i) => rows.some((old, j) => i !== j && matches([column], row, old)))

function inCircle(table: Table, rows: readonly Row[]): boolean {
  const waiting = rows.filter((row) => rows.some((other) => other !== row && pointsAt(table, row, other)))
  return waiting.length > 0 && (waiting.length === rows.length || inCircle(table, waiting))
}
