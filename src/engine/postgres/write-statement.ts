// What surrounds the statement of a write: its guard, and its `returning` clause.
import type { Table } from '../../schema/model.js'
import type { Canonical, KeyValue } from '../../schema/values.js'
import { memo } from '../../util/memo.js'
import type { Compiler } from '../compiler/compiler.js'
import type { Guard, Values } from '../driver.js'
import type { Slot } from '../plans/slot.js'
import { resultShape } from '../result-shape.js'
import { referencesTo } from '../write-sql.js'
import { columnArrays, unnest } from './bulk.js'
import { GUARD } from './errors.js'
import { postgresSyntax as syntax } from './syntax.js'
import { decodabilityCheck, type TableFacts } from './table-facts.js'

const WRITTEN = 'kysely_store_written'
const LOCKED = 'kysely_store_locked'
const RANK = 'kysely_store_rank'

/** `covers` says that the cases fail on every value that could not be decoded, so no transaction is needed to undo it. */
export const decodabilityOf = memo((facts: TableFacts) =>
  memo((table: Table) => {
    const checks = table.columns.map((column) => decodabilityCheck(facts, table, column))
    return { cases: checks.flatMap((check) => check ?? []), covers: !checks.includes(undefined) }
  }),
)

/** Plain SQL cannot raise an error, but it can cast the text of a case to an integer. */
const failIn = (cases: readonly string[]): string => `(case ${cases.join(' ')} end)::int`

/** Builds one write's SQL. PostgreSQL numbers its parameters, so the parts may be compiled in any order. */
export class WriteStatement {
  readonly #compiler: Compiler
  readonly #table: Table
  readonly #facts: TableFacts
  readonly #guard?: Guard

  constructor(compiler: Compiler, table: Table, facts: TableFacts, guard?: Guard) {
    this.#compiler = compiler
    this.#table = table
    this.#facts = facts
    this.#guard = guard
  }

  /** The table's columns. It fails the statement on a row that must not stay. */
  returning(): string {
    const table = this.#table
    const cases = [...decodabilityOf(this.#facts)(table).cases]
    if (this.#guard?.check) {
      cases.unshift(
        // This error is not the guard's, so that it also clears the cached facts.
        `when ${this.#facts.gainedTrigger} then 'kysely_store_trigger'`,
        `when (${this.#compiler.text(this.#guard.check)}) is not true then '${GUARD}'`,
      )
    }
    return ` returning ${resultShape(syntax, table).sql}${cases.length > 0 ? `, ${failIn(cases)}` : ''}`
  }

  /** What the guard adds to a `where`. `versions` holds the result of `versionRows`. */
  conditions(keys: Slot, versions: Slot): string {
    const compiler = this.#compiler
    const { where, versions: given, lockingFirst } = this.#guard ?? {}
    const conditions: string[] = []
    if (lockingFirst) {
      // Always true. It names no column of the written row, so the server runs it once, before it reads any.
      const locked = compiler.text(compiler.subexpression(lockingFirst(keys)))
      conditions.push(`(select count(*) from ${locked} ${LOCKED}) >= 0`)
    }
    if (where) conditions.push(compiler.text(where))
    if (given) conditions.push(given.length === 1 ? this.#hasVersion(versions) : this.#haveVersions(versions))
    return conditions.map((it) => ` and ${it}`).join('')
  }

  #hasVersion(versions: Slot): string {
    const { alias, version } = this.#table
    const value = this.#compiler.plan.bind(versions, firstVersion(this.#table))
    return `${alias}.${version!.sql} = ${syntax.comparand(version!, value)}`
  }

  #haveVersions(versions: Slot): string {
    const table = this.#table
    const columns = [...table.key, table.version!]
    const next = this.#compiler.plan.bindMany(versions, (rows) => columnArrays(rows as Values[], columns))
    const { source, values } = unnest(this.#facts, table, columns, next, { compared: columns })
    const tests = referencesTo(table, columns).map(
      (reference, i) => `${reference} ${i < table.key.length ? '=' : 'is distinct from'} ${values[i]}`,
    )
    return `not exists (select from ${source} where ${tests.join(' and ')})`
  }

  /** An update or delete of the rows that have these keys, or of those that the guard locks. `joins` adds a table. */
  onSelectedRows(head: string, joins: 'from' | 'using', keys: Slot, versions: Slot, count: Slot): string {
    const [compiler, table] = [this.#compiler, this.#table]
    const locking = this.#guard?.locking
    if (!locking) {
      const where = compiler.matchAny(table, table.key, keys) + this.conditions(keys, versions)
      return this.counted(`${head} where ${where}${this.returning()}`, count)
    }
    const names = table.key.map((_, i) => `kysely_store_${i}`)
    const same = referencesTo(table, table.key).map((reference, i) => `${reference} = ${LOCKED}.${names[i]}`)
    return (
      `with ${LOCKED}(${names.join(', ')}) as materialized ${compiler.text(compiler.subexpression(locking(keys)))}, ${WRITTEN} as (` +
      `${head} ${joins} (select *, row_number() over () as ${RANK} from ${LOCKED}) ${LOCKED} where ${same.join(' and ')}` +
      `${this.returning()}, ${RANK}) select * from ${WRITTEN} order by ${RANK}`
    )
  }

  /** Fails the statement if it writes fewer rows than `count` holds. That is undefined where any number will do. */
  counted(write: string, count: Slot): string {
    const { plan } = this.#compiler
    if (plan.dependOn(count, isUndefined)) return write
    const fewer = failIn([`when count(*) < ${plan.bind(count, String)}::int8 then '${GUARD}'`])
    return (
      `with ${WRITTEN} as (${write}) select ${WRITTEN}.*, counted.failure ` +
      `from (select ${fewer} as failure from ${WRITTEN}) counted left join ${WRITTEN} on true`
    )
  }
}

const isUndefined = (value: unknown): boolean => value === undefined

const firstVersion =
  ({ version }: Table) =>
  (rows: unknown): unknown =>
    (rows as Values[])[0][version!.index]

/** The key and version of each row that must be at a version. */
export function versionRows(
  table: Table,
  keys: readonly KeyValue[],
  versions?: Guard['versions'],
): Values[] | undefined {
  return versions?.flatMap((version, i) => {
    if (version === undefined) return []
    const row: Values = table.key.length === 1 ? [keys[i]] : [...(keys[i] as readonly Canonical[])]
    row[table.version!.index] = version
    return [row]
  })
}
