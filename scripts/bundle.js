import { readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const { resolve } = createRequire(import.meta.url)
const { dependencies, peerDependencies } = JSON.parse(readFileSync(resolve('../package.json'), 'utf8'))

/** We build kysely-codegen's syntax tree ourselves, so these are never called. They are what needs other packages. */
const withoutTransformer = {
  name: 'without-transformer',
  setup(bundler) {
    const filter = /kysely-codegen[\\/].*[\\/](transformer|singularizer|case-converter)\.js$/
    bundler.onLoad({ filter }, () => ({ contents: '' }))
  },
}

/**
 * Writes the entry points and the chunks that they share. A few files load much faster than
 * each module. kysely-codegen's serializer is bundled too: as a dependency, that package would load `typescript`
 * without declaring it, and its peer range would turn down better-sqlite3 13.
 */
export async function bundle(outdir) {
  const licence = readFileSync(resolve('kysely-codegen/LICENSE'), 'utf8')
  await build({
    absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
    entryPoints: ['index', 'codegen/index', 'migrate/index', 'http/index', 'cli/main'].map(
      (it) => `src/${it}.ts`,
    ),
    outdir,
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external: Object.keys({ ...dependencies, ...peerDependencies }),
    plugins: [withoutTransformer],
  })
  writeFileSync(join(outdir, 'NOTICE'), `This folder includes code from kysely-codegen.\n\n${licence}`)
}
