import { isDeepStrictEqual as equal } from 'node:util'
import { expect } from 'chai'
import { sql } from 'kysely'
import { ALL, createStore, StoreError } from '../../../src/index.js'
import { enableHistory, migrate } from '../../../src/migrate/index.js'
import { schemaOf, setUp } from '../../support/databases.js'
import { writeMigrations } from '../../support/migrations.js'
import { Layout } from './schema.js'
import { WRITES } from './writes.js'

const TABLES = ['parent', 'child', 'profile']
const keyOf = (table, row) => (table === 'child' ? `${row.parent_id} ${row.no}` : `${row.id}`)
const isDistinct = (values) => new Set(values).size === values.length
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]))

/** One migration that runs whatever is due, since loading a new file for each would take most of the time. */
let migrations
const templates = {}

/**
 * A database, and a snapshot of it after each revision: `{ table: { key: row } }`, read from the tables themselves.
 * Each step checks its outcome against the snapshots.
 */
export class Scene {
  /** `{ revision, before, state }`, oldest first. */
  snapshots = []
  /** The last values of each parent that has existed. */
  lastParents = {}

  static async open(engine, triggers, tally) {
    const layout = new Layout(engine, triggers)
    const id = `${engine.name} ${triggers}`
    templates[id] ??= await setUp(engine, async (db) => {
      for (const text of layout.create()) await sql.raw(text).execute(db)
      for (const table of TABLES) await enableHistory(db, table)
    })
    const url = await engine.copyDatabase(templates[id].url)
    const scene = Object.assign(new Scene(), { engine, layout, url, tally })
    scene.connect(templates[id].schema)
    scene.now = await scene.read()
    return scene
  }

  connect(schema) {
    const { parent, child } = this.layout.names
    const count = (by) => async (rows, store) => {
      for (const row of rows)
        await store.update(parent, [row.parent_id], { hooked: (eb) => eb('hooked', '+', by) })
    }
    const tables = { [child]: { afterCreate: count(1), afterDestroy: count(-1) } }
    this.store = createStore({ url: this.url, schema, tables })
  }

  async read(store = this.store) {
    const { layout } = this
    const state = {}
    for (const table of TABLES) {
      const rows = (await store.read(layout.nameOf(table))).map((row) =>
        Object.fromEntries(layout.columnsOf(table).map((id) => [id, row[layout.nameOf(id)]])),
      )
      state[table] = Object.fromEntries(rows.map((row) => [keyOf(table, row), row]))
    }
    return state
  }

  /** A snapshot with today's columns. `fill` gives the value of a NOT NULL column that is newer than it. */
  project(state, fill = () => null) {
    const { layout } = this
    const fallbackOf = (id) => layout.added.find((it) => it.id === id).fallback
    const complete = (row) =>
      Object.fromEntries(
        layout
          .columnsOf('parent')
          .map((id) => [id, id in row ? row[id] : fallbackOf(id) ? fill(row, id, fallbackOf(id)) : null]),
      )
    return { ...state, parent: mapValues(state.parent, complete) }
  }

  /** What restoring a snapshot gives: a newer NOT NULL column keeps the row's last value. */
  restored = (state) => this.project(state, (row, id, fallback) => this.lastParents[row.id]?.[id] ?? fallback)

  /** Takes a snapshot. Since the last one, there may be one new revision, and without it no change. */
  async settle() {
    const last = this.snapshots.at(-1)?.revision ?? 0
    const made = await this.store.revisions({ since: last + 1 })
    const state = await this.read()
    expect(made.length, 'new revisions').to.be.at.most(1)
    if (made.length === 0) expect(state).to.eql(this.project(this.now))
    else this.snapshots.push({ revision: made[0].revision, before: this.now, state })
    Object.assign(this.lastParents, state.parent)
    this.now = state
    return made.length > 0
  }

  /** Whether a call succeeded. It may only fail with one of these codes, and must then leave no trace. */
  async attempt(kind, call, codes) {
    const error = await call().then(
      () => undefined,
      (thrown) => thrown,
    )
    if (error && !codes?.test(error instanceof StoreError ? error.code : `driver ${error.code}`)) throw error
    const changed = await this.settle()
    if (error) expect(changed, 'a revision of a failed call').to.equal(false)
    this.tally(error ? `refused ${kind}` : kind)
    return !error
  }

  /** The snapshot that is `back` revisions old. */
  pick = (back) => this.snapshots.at(-1 - (back % this.snapshots.length))

  write({ writes, plain }) {
    const { store, layout, engine } = this
    const run = async ([name, a, b], execute) => {
      const result = await WRITES[name](a, b, { store, ...layout })
      for (const text of [result].flat()) if (typeof text === 'string') await execute(layout.sql(text))
    }
    const viaStore = (text) => sql.raw(text).execute(store.db)
    const isOneStatement = writes.length === 1 && !/^(swap|setAdded)/.test(writes[0][0])
    // On SQLite, another program's statement is several revisions if its triggers write to other tables.
    const isPlain = plain && (engine.name !== 'sqlite' || layout.triggers.length === 0)
    const call = isOneStatement
      ? () => run(writes[0], isPlain ? (text) => engine.run(this.url, text) : viaStore)
      : () =>
          store.transaction(async () => {
            for (const write of writes) {
              await run(write, viaStore)
              if (plain && engine.name === 'postgres') await viaStore('set constraints all immediate')
            }
          })
    return this.attempt('write', call, /VIOLATION|^driver (SQLITE_CONSTRAINT|23)/)
  }

  async migrate({ kind, pick, asScript }) {
    const statements = this.layout.migrate(kind, pick)
    migrations ??= writeMigrations({
      '1_due': 'for (const text of globalThis.dueStatements) await run(text)',
    })
    globalThis.dueStatements = asScript && statements.length > 0 ? [statements.join(';\n')] : statements
    await migrate({ url: this.url, migrations })
    await sql`delete from kysely_migration`.execute(this.store.db)
    await this.store.close()
    this.connect(await schemaOf(this.url))
    const expected = this.restored(this.now)
    if (await this.settle()) this.snapshots.at(-1).isMigration = true
    expect(this.now).to.eql(expected)
    this.tally('migration')
  }

  async asOf({ back }) {
    const snapshot = this.pick(back)
    if (!snapshot) return
    expect(await this.read(this.store.asOf(snapshot.revision))).to.eql(this.project(snapshot.state))
    this.tally('asOf')
  }

  /** Leaves out what may differ: a trigger's stamp, and the hooks' counter in the rows that `isRestored` rejects. */
  comparable = (state, isRestored) => ({
    ...state,
    parent: mapValues(state.parent, (row, key) => ({
      ...row,
      stamp: 0,
      hooked: isRestored(key) && row.hooked,
    })),
  })

  async undo({ back, hooks }) {
    const snapshot = this.pick(back)
    if (!snapshot) return
    const { now } = this
    const [before, after] = [this.restored(snapshot.before), this.restored(snapshot.state)]
    const isChanged = (table, key) => !equal(before[table][key], after[table][key])
    const keysOf = (table) =>
      Object.keys({ ...before[table], ...after[table] }).filter((key) => isChanged(table, key))
    const codes = snapshot.isMigration
      ? /INVALID_ARGUMENT/
      : equal(now, after)
        ? undefined
        : /STALE|UNIQUE|FOREIGN/
    if (!(await this.attempt('undo', () => this.store.undo(snapshot.revision, { hooks }), codes))) return

    const expected = structuredClone(now)
    for (const table of TABLES) {
      for (const key of keysOf(table)) {
        expect(now[table][key], 'a row that was undone').to.eql(after[table][key])
        if (key in before[table]) expected[table][key] = before[table][key]
        else delete expected[table][key]
      }
    }
    const isRestored = (key) => !hooks || isChanged('parent', key)
    expect(this.comparable(this.now, isRestored)).to.eql(this.comparable(expected, isRestored))
  }

  /** Independent steps would seldom come in this order. */
  async undoAcrossMigration({ write, ...migration }) {
    await this.write({ writes: [['insertParents', 1, 2]], plain: false })
    await this.write({ writes: [write], plain: false })
    const written = this.snapshots.length
    await this.migrate(migration)
    await this.undo({ back: this.snapshots.length - written, hooks: true })
  }

  async revert({ back, hooks, table, id }) {
    const snapshot = this.pick(back)
    if (!snapshot) return
    const { now } = this
    const isTarget = ([, row]) => !id || (table === 'parent' ? row.id === id : row.parent_id === id)
    const then = Object.entries(this.restored(snapshot.state)[table]).filter(isTarget)
    const expected = { ...now, [table]: { ...now[table], ...Object.fromEntries(then) } }
    const children = Object.values(expected.child)
    const isPossible =
      isDistinct(Object.values(expected.parent).map((row) => row.tag)) &&
      isDistinct(children.filter((row) => !row.gone).map((row) => `${row.parent_id} ${row.pos}`)) &&
      children.every((row) => row.parent_id in now.parent && (row.friend_id ?? row.parent_id) in now.parent)
    const keys = then.map(([, { id, parent_id, no }]) => id ?? { parent_id, no })
    const call = () =>
      this.store.revert(this.layout.nameOf(table), id ? keys : ALL, snapshot.revision, { hooks })
    if (!(await this.attempt('revert', call, isPossible ? undefined : /UNIQUE|FOREIGN/))) return
    const [actual, wanted] = [this.now, expected].map((state) => this.comparable(state, () => true)[table])
    expect(actual).to.eql(wanted)
  }
}
