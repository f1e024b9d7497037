// Reads by key that wait for a connection at the same time share one statement. A lone read waits for nothing more
// than its connection, and a statement is sent only after all of its reads were made, so each sees every earlier write.
import type { Connection } from '../engine/driver.js'
import type { Engine } from '../engine/engine.js'
import { identityOf, keyOfEntity } from '../engine/keys.js'
import type { CallValues } from '../engine/plans/slot.js'
import { resultShape, type ResultShape } from '../engine/result-shape.js'
import type { RawRow } from '../engine/values/row-mapper.js'
import { InvalidValueError, StoreError } from '../errors.js'
import type { Entity, KeyValue } from '../schema/values.js'
import { compileCached, type Build } from './prepare.js'
import type { Selection } from './selection.js'

const MOST_KEYS = 1000

interface Read {
  readonly key: KeyValue
  resolve(rows: readonly RawRow[]): void
  reject(error: unknown): void
}

/** Reads with the same plan and the same values in their filters. */
type Groups = Map<unknown, Read[]>

/** The rows of a selection that matches one key. Undefined if the read cannot be shared. */
export function shareRead(
  engine: Engine,
  selection: Selection,
  shape: ResultShape,
  build: Build,
): Promise<readonly RawRow[]> | undefined {
  const id = identityOfValues(selection.values)
  if (id === undefined || engine.isClosing) return undefined
  const groups = (selection.filters.plans.next('shared').next(shape).next(selection.deleted).entry ??=
    new Map()) as Groups
  const waiting = groups.get(id)
  const reads = waiting && waiting.length < MOST_KEYS ? waiting : []
  const rows = new Promise<readonly RawRow[]>((resolve, reject) =>
    reads.push({ key: selection.match!.keys[0], resolve, reject }),
  )
  if (reads === waiting) return rows

  groups.set(id, reads)
  const close = (): unknown => groups.get(id) === reads && groups.delete(id)
  const answering = engine.use(undefined, (connection) => {
    close()
    return new SharedRead(engine, connection, selection, shape, build).answer(reads)
  })
  Promise.resolve(answering).catch((error) => (close(), rejectAll(reads, error)))
  return rows
}

/** Equal for equal values, given that their types are the same. Undefined for values that are not worth comparing. */
function identityOfValues(values: CallValues): unknown {
  if (values.length === 0) return null
  if (values.length === 1 && typeof values[0] !== 'object') return values[0]
  const isPlain = (value: unknown): boolean =>
    Array.isArray(value) ? value.every(isPlain) : typeof value === 'string' || Number.isFinite(value)
  return values.every(isPlain) ? JSON.stringify(values) : undefined
}

/** Each caller gets an error of its own. Reads that have their answer already are not affected. */
function rejectAll(reads: readonly Read[], error: unknown): void {
  reads.forEach((read, i) => read.reject(i > 0 && error instanceof StoreError ? copyOf(error) : error))
}

function copyOf(error: StoreError): StoreError {
  const { message, table, columns, constraint, cause, doomsTransaction } = error
  const Class = error.constructor as new (message: string, details: object) => StoreError
  return new Class(message, { table, columns: columns?.slice(), constraint, cause, doomsTransaction })
}

class SharedRead {
  readonly #engine: Engine
  readonly #connection: Connection
  readonly #selection: Selection
  readonly #shape: ResultShape
  readonly #build: Build

  constructor(
    engine: Engine,
    connection: Connection,
    selection: Selection,
    shape: ResultShape,
    build: Build,
  ) {
    this.#engine = engine
    this.#connection = connection
    this.#selection = selection
    this.#shape = shape
    this.#build = build
  }

  async answer(reads: readonly Read[]): Promise<void> {
    if (reads.length === 1) return reads[0].resolve(await this.#rowsOf(reads))
    try {
      const left = await this.#answerExact(reads)
      // A collation may match a key to a row that has another. Only a read of that key alone can tell.
      const mayMatch = left.length > 0 && this.#selection.table.key.some(({ kind }) => !EXACT_KINDS.has(kind))
      if (mayMatch && (await this.#rowsOf(left)).length > 0) await this.#answerEach(left)
      else for (const read of left) read.resolve([])
    } catch (error) {
      // The database may refuse one of the keys, or fail on one of the rows.
      if (!(error instanceof InvalidValueError || this.#connection.mayDependOnRow?.(error))) throw error
      await this.#answerEach(reads)
    }
  }

  /** Answers the reads whose keys a row has exactly, and returns the others. */
  async #answerExact(reads: readonly Read[]): Promise<Read[]> {
    const { table } = this.#selection
    const { columns } = this.#shape
    const positions = table.key.map((column) => columns.indexOf(column))
    // Only the key is decoded here, so that an unreadable value fails only the read of its row.
    const { toEntity } = resultShape(this.#engine.platform.syntax, table, table.key)
    const keyOf = (row: RawRow): Entity => toEntity(positions.map((at) => row[at]))
    // The key of a view may repeat.
    const found = new Map<unknown, RawRow[]>()
    for (const row of await this.#rowsOf(reads)) {
      const identity = identityOf(keyOfEntity(table.key, keyOf(row)))
      const alike = found.get(identity)
      if (alike) alike.push(row)
      else found.set(identity, [row])
    }
    return reads.filter((read) => {
      const rows = found.get(identityOf(read.key))
      if (rows) read.resolve(rows)
      return !rows
    })
  }

  async #answerEach(reads: readonly Read[]): Promise<void> {
    for (const read of reads) await this.#rowsOf([read]).then(read.resolve, read.reject)
  }

  async #rowsOf(reads: readonly Read[]): Promise<RawRow[]> {
    const match = { columns: this.#selection.table.key, keys: reads.map(({ key }) => key) }
    const { statement, parameters, values } = compileCached(
      this.#engine,
      { ...this.#selection, match },
      this.#shape,
      'rows',
      this.#build,
    )
    return this.#connection.rows(statement, parameters, values)
  }
}

/** Kinds whose values are equal only if they are the same. */
const EXACT_KINDS = new Set(['integer', 'bigint', 'uuid', 'date', 'boolean', 'bytes'])
