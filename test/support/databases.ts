import { randomBytes } from 'node:crypto'
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { Kysely } from 'kysely'
import pg from 'pg'
import type { Config } from '../../src/codegen/index.js'
import type { Schema } from '../../src/schema/schema.js'
import { type Pooler, startPgBouncer } from './pgbouncer.js'
import { type PostgresServer, startPostgres } from './postgres.js'

export interface TestEngine {
  readonly name: 'sqlite' | 'postgres'
  /** The url of a fresh, empty database, which is removed when the run ends. */
  createDatabase(): Promise<string>
  /** The url of a fresh copy of a database, which nothing else may be using. */
  copyDatabase(url: string): Promise<string>
  /** Runs SQL text, of any number of statements, through the bare driver, as another program would. */
  run(url: string, text: string): Promise<void>
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in a migration, the tables have no types yet
export type Ddl = ((db: Kysely<any>) => Promise<unknown>) | string | { sqlite: string; postgres: string }

let root: string | undefined
let server: Promise<PostgresServer> | undefined
let pooler: Promise<Pooler> | undefined
let admin: Promise<pg.Client> | undefined
/** The databases to drop from the server in TEST_DATABASE_URL. */
const borrowed: string[] = []
const givenServer = process.env.TEST_DATABASE_URL

/** With TEST_PGBOUNCER=1, PostgreSQL is reached through PgBouncer in transaction mode, and SQLite is left out. */
export const pooled = Boolean(process.env.TEST_PGBOUNCER)

/** A fresh, empty folder, which is removed when the run ends. */
export function createFolder(): string {
  if (!root) {
    const created = (root = mkdtempSync(join(tmpdir(), 'kysely-store-')))
    process.once('exit', () => rmSync(created, { recursive: true, force: true }))
  }
  return mkdtempSync(join(root, 'test-'))
}

export const sqlite: TestEngine = {
  name: 'sqlite',
  async createDatabase() {
    const path = join(createFolder(), 'test.db')
    const database = new Database(path)
    database.pragma('journal_mode = wal')
    database.close()
    return path
  },
  async copyDatabase(url) {
    const path = join(createFolder(), 'test.db')
    copyFileSync(url, path)
    return path
  },
  async run(url, text) {
    const database = new Database(url)
    try {
      database.pragma('synchronous = off')
      database.exec(text)
    } finally {
      database.close()
    }
  },
}

export const postgres: TestEngine = {
  name: 'postgres',
  createDatabase: () => createFromTemplate('template1'),
  copyDatabase: (url) => createFromTemplate(new URL(url).pathname.slice(1)),
  async run(url, text) {
    const client = await connect(url)
    try {
      await client.query(text)
    } finally {
      await client.end()
    }
  },
}

async function connect(url: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 })
  await client.connect()
  return client
}

async function createFromTemplate(template: string): Promise<string> {
  const url = new URL(givenServer || (await (server ??= startPostgres())).url)
  const name = `kysely_store_test_${randomBytes(6).toString('hex')}`
  const client = await (admin ??= connect(url.href))
  if (pooled && template !== 'template1') {
    // PgBouncer keeps its connections open, and a template must have none.
    await client.query('select pg_terminate_backend(pid) from pg_stat_activity where datname = $1', [
      template,
    ])
  }
  // Copying files takes half the time, but forces checkpoints, which are cheap only with fsync off.
  await client.query(
    `create database ${name} template ${template} ${givenServer ? '' : 'strategy file_copy'}`,
  )
  if (givenServer) borrowed.push(name)
  if (pooled) url.host = (await (pooler ??= startPgBouncer(url.href))).host
  url.pathname = name
  return url.href
}

export const engines: readonly TestEngine[] = pooled ? [postgres] : [sqlite, postgres]

/** Declares the same tests once for each engine. */
export function onBothEngines(title: string, declare: (engine: TestEngine) => void): void {
  for (const engine of engines) describe(`${title} (${engine.name})`, () => declare(engine))
}

/** A fresh database with these tables, and the `schema` that the generator would write for it. */
export async function setUp<DB = unknown>(
  engine: TestEngine,
  ddl: Ddl,
  config: Config = {},
): Promise<{ url: string; schema: Schema<DB> }> {
  const url = await engine.createDatabase()
  if (typeof ddl === 'function') {
    const { createDialect } = await import('../../src/engine/dialect.js')
    const db = new Kysely({ dialect: createDialect({ url }) })
    await ddl(db).finally(() => db.destroy())
  } else {
    await engine.run(url, typeof ddl === 'string' ? ddl : ddl[engine.name])
  }
  return { url, schema: await schemaOf<DB>(url, config) }
}

/** The `schema` that the generator would write for a database. */
export async function schemaOf<DB = unknown>(url: string, config: Config = {}): Promise<Schema<DB>> {
  const { readModel } = await import('../../src/codegen/read-model.js')
  return (await readModel({ ...config, url })).schema as Schema<DB>
}

/** The folder of the public sample databases. Tests that need them are pending without it. */
export const samples = process.env.SAMPLE_DATABASES || undefined

/** A fresh database that holds one of the samples. Sakila is for SQLite only, Pagila for PostgreSQL. */
export async function loadSample(
  engine: TestEngine,
  name: 'chinook' | 'northwind' | 'pagila' | 'sakila',
): Promise<string> {
  if (!samples) throw new Error('Set SAMPLE_DATABASES to the folder of the sample databases.')
  const url = await engine.createDatabase()
  const dump = readFileSync(join(samples, name, `${engine.name}.sql`), 'utf8')
  await engine.run(url, engine === postgres ? copiesToInserts(dump) : `pragma foreign_keys = off; ${dump}`)
  return url
}

/** Only psql can run the COPY blocks of a dump. */
function copiesToInserts(dump: string): string {
  const escapes: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }
  const literal = (field: string) =>
    field === '\\N' ? 'null' : pg.escapeLiteral(field.replace(/\\(.)/g, (_, c: string) => escapes[c] ?? c))
  return dump.replace(/^COPY ([^\n]+) FROM stdin;\n(.*?)^\\\.$/gms, (_, target: string, body: string) => {
    const lines = body.split('\n').slice(0, -1)
    const rows = lines.map((line) => `(${line.split('\t').map(literal).join()})`)
    return rows.length > 0 ? `insert into ${target} values ${rows.join()};` : ''
  })
}

/** Drops the databases that were made on the server in TEST_DATABASE_URL, and disconnects. */
export async function releaseDatabases(): Promise<void> {
  // A failure to connect has already failed its tests.
  const client = await admin?.catch(() => undefined)
  admin = undefined
  try {
    for (const name of borrowed.splice(0)) await client!.query(`drop database ${name} with (force)`)
  } finally {
    await client?.end()
  }
}

export async function stopServers(): Promise<void> {
  // A server that failed to start has already failed its tests.
  for (const starting of [pooler, server]) {
    await starting?.then(
      (started) => started.stop(),
      () => {},
    )
  }
  server = pooler = undefined
}
