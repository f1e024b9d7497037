import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { InvalidArgumentError } from '../errors.js'
import { importFile } from '../util/import-file.js'
import { defineConfig, type Config } from './config.js'
import { resolveUrl, urlFromEnvironment } from './environment.js'
import { validateConfig } from './validate-config.js'

export const CONFIG_FILES = ['ts', 'mts', 'js', 'mjs', 'cts', 'cjs'].map(
  (extension) => `codegen.config.${extension}`,
)

/** The settings for a command: flags, then the config file, then the environment. Paths come back resolved. */
export async function loadConfig(file: string | undefined, flags: Config): Promise<Config> {
  const found = file ?? CONFIG_FILES.find((name) => existsSync(name))
  const path = found === undefined ? undefined : resolve(found)
  const given = Object.fromEntries(Object.entries(flags).filter(([, value]) => value !== undefined))
  const config: Config = { ...(path && (await readConfigFile(path))), ...given }
  validateConfig(config)
  if (path && resolve(config.out ?? '') === path) {
    throw new InvalidArgumentError('`out` names the config file itself. Choose another file.')
  }
  const folders = path ? [dirname(path), process.cwd()] : [process.cwd()]
  return { ...config, url: config.url ?? urlFromEnvironment(folders) }
}

async function readConfigFile(path: string): Promise<Config> {
  if (!existsSync(path)) {
    throw new InvalidArgumentError(`The config file ${path} does not exist. Correct --config.`)
  }
  // Supplying the module lets the config import it under npx, where the package is not installed in the project.
  const { default: config } = await importFile(path, { 'kysely-store/codegen': { defineConfig } })
  if (config === undefined) {
    throw new InvalidArgumentError(
      `${path} has no default export. Write \`export default defineConfig({ … })\`.`,
    )
  }
  validateConfig(config)
  const folder = dirname(path)
  return {
    ...config,
    url: config.url && resolveUrl(config.url, folder),
    migrations: config.migrations && resolve(folder, config.migrations),
    out: resolve(folder, config.out ?? 'generated/schema.ts'),
  }
}
