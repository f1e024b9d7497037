import { sql } from 'kysely'
import { createStore } from '../../../src/index.js'
import type { Schema } from '../../../src/schema/schema.js'
import { pooled, type TestEngine } from '../../support/databases.js'
import { describeError, runtime } from './calls/runtime.js'
import { hooks } from './hooks.js'
import type { Round, Step } from './round.js'
import { OWN_ORG, RECORDED, STORED, THEIR_ORG } from './schema.js'

const HISTORIES = RECORDED.map((name) => `kysely_store_history_${name}`)

const evaluate = (code: string, names: object) =>
  new Function(...Object.keys(names), `return ${code}`)(...Object.values(names))

/** One of the two databases. It is emptied for each round, which is much faster than making another. */
export class World {
  readonly #open: (tables?: object) => ReturnType<typeof createStore>
  readonly #admin
  #root
  #tenant
  #neighbour
  /** The latest revision after each step that could write. */
  #revisions: { position: number; revision: number }[] = []

  constructor(
    readonly engine: TestEngine,
    url: string,
    schema: Schema,
  ) {
    this.#open = (tables) => createStore({ schema, url, tables, ...(pooled && { prepare: false }) })
    this.#admin = this.#open()
  }

  async begin({ guard, hasHooks }: Round): Promise<void> {
    const all = [...STORED.toReversed(), ...HISTORIES]
    const statements =
      this.engine.name === 'postgres' ? [`truncate ${all.join()}`] : all.map((name) => `delete from ${name}`)
    for (const statement of statements) await sql.raw(statement).execute(this.#admin.db)
    this.#revisions = []
    // A new store has empty caches, so a round depends on nothing but its seed.
    await this.#root?.close()
    const root = (this.#root = this.#open(hasHooks ? hooks : undefined))
    this.#tenant = evaluate(guard.code, { root, org: OWN_ORG, user: 'ada' })
    this.#neighbour = evaluate(guard.code, { root, org: THEIR_ORG, user: 'bob' })
  }

  async close(): Promise<void> {
    await Promise.all([this.#root?.close(), this.#admin.close()])
  }

  /** Runs a step of someone else than the tenant. */
  async administer(step: Step): Promise<void> {
    await this.#run(step, this.#admin)
    await this.#noteRevision(step)
  }

  async rehearse(step: Step): Promise<void> {
    await this.#run(step, this.#neighbour).catch(describeError)
  }

  /** The result or error of the tenant's call, in a form that does not depend on the clock or on revision numbers. */
  async outcome(step: Step) {
    const outcome = await this.#run(step, this.#tenant).then((result) => ({ result }), describeError)
    if (!step.onlyReads) await this.#noteRevision(step)
    const positionOf = (number: number) =>
      `of step ${this.#revisions.find(({ revision }) => revision === number)?.position ?? step.position}`
    return JSON.parse(
      JSON.stringify(outcome, function (field, value) {
        if (field === 'revision') return positionOf(value)
        return this[field] instanceof Date ? 'a date' : value
      }),
    )
  }

  /** Every stored row and history entry, as text. */
  async rows(): Promise<string[]> {
    const lines = []
    for (const name of [...STORED, ...HISTORIES]) {
      const { rows } = await sql.raw(`select * from ${name}`).execute(this.#admin.db)
      for (const { kysely_store_revision, deleted_at, deletedAt, ...row } of rows)
        lines.push(`${name} ${JSON.stringify({ ...row, deleted: Boolean(deleted_at ?? deletedAt) })}`)
    }
    return lines
  }

  async #run({ code }: Step, store): Promise<unknown> {
    const after = (last: number) => this.#revisions.findLast(({ position }) => position <= last)!.revision
    return evaluate(code, { ...runtime, store, db: this.#admin.db, after })
  }

  async #noteRevision({ position }: Step): Promise<void> {
    const { rows } = await sql`select max(revision) as latest from kysely_store_revision`.execute(
      this.#admin.db,
    )
    this.#revisions.push({ position, revision: Number(rows[0].latest) })
  }
}
