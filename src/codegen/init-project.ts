import { existsSync } from 'node:fs'
import { mkdir, readdir, writeFile } from 'node:fs/promises'
import { dirname, join, relative } from 'node:path'
import { parseUrl } from '../engine/url.js'
import { InvalidArgumentError } from '../errors.js'
import { urlFromEnvironment } from './environment.js'
import { CONFIG_FILES, loadConfig } from './load-config.js'

const MIGRATION = `import { type Kysely, sql } from 'kysely'

// Written once, in PostgreSQL's words. It runs on SQLite too.
export async function up(db: Kysely<unknown>): Promise<void> {
  await db.schema
    .createTable('person')
    .addColumn('id', 'serial', (column) => column.primaryKey())
    .addColumn('first_name', 'varchar(100)', (column) => column.notNull())
    .addColumn('last_name', 'varchar(100)', (column) => column.notNull())
    .addColumn('age', 'integer')
    .addColumn('created_at', 'timestamptz', (column) => column.notNull().defaultTo(sql\`now()\`))
    .execute()
}

export async function down(db: Kysely<unknown>): Promise<void> {
  await db.schema.dropTable('person').execute()
}
`

const configText = (url: string): string => `import { defineConfig } from 'kysely-store/codegen'

export default defineConfig({
  ${url}
  migrations: 'migrations',
  out: 'generated/schema.ts',
})
`

/** Writes a config and a first migration into the working directory, unless they exist. Returns the lines to print. */
export async function initProject(url: string | undefined): Promise<string[]> {
  const location = url === undefined ? undefined : parseUrl(url)
  const messages: string[] = []
  const config = CONFIG_FILES.find((name) => existsSync(name))
  if (config) {
    messages.push(`Kept ${config}${url === undefined ? '' : ', so --url was not used'}.`)
  } else {
    const fromEnvironment = location
      ? location.engine !== 'sqlite'
      : urlFromEnvironment([process.cwd()]) !== undefined
    const path = JSON.stringify(location?.label ?? 'app.db').replace(/^"([^'"]*)"$/, "'$1'")
    const line = fromEnvironment
      ? '// The url is DATABASE_URL, from the environment or .env.'
      : `url: ${path},`
    messages.push(await write(CONFIG_FILES[0], configText(line)))
    // A server's url may hold a password, and the config is committed.
    if (location && fromEnvironment) messages.push(await saveToDotEnv(url!))
  }

  const { migrations } = await loadConfig(undefined, {})
  if (migrations === undefined)
    return [...messages, `Wrote no migration, as ${config} names no \`migrations\` folder.`]
  const folder = relative('', migrations)
  const inUse = (await readdir(migrations).catch(() => [])).some((name) => !name.startsWith('.'))
  messages.push(
    inUse
      ? `Kept the migrations in ${folder || '.'}.`
      : await write(join(folder, '001_person.ts'), MIGRATION),
  )
  return [...messages, 'Next: `kysely-store migrate`, then `kysely-store generate`.']
}

async function saveToDotEnv(url: string): Promise<string> {
  if (existsSync('.env') || url.includes("'")) return 'Left .env as it is. Set DATABASE_URL there to the url.'
  return `${await write('.env', `DATABASE_URL='${url.trim()}'\n`, 0o600)} Keep it out of version control.`
}

async function write(path: string, text: string, mode?: number): Promise<string> {
  try {
    await mkdir(dirname(path), { recursive: true })
    await writeFile(path, text, { flag: 'wx', mode })
    return `Wrote ${path}.`
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException
    throw new InvalidArgumentError(
      `Cannot write ${path} (${code}). Move what is in its way, or run \`init\` in a folder that you may write to.`,
      { cause },
    )
  }
}
