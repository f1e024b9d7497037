// Compares the public surface with the reports in api/. `npm run api -- --update` accepts a change.
import { mkdirSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'

const update = process.argv.includes('--update')
const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))
mkdirSync('api', { recursive: true })

for (const [entry, { types }] of Object.entries(exports)) {
  if (!types) continue
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: types,
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          files: [types],
          compilerOptions: {
            strict: true,
            skipLibCheck: true,
            module: 'nodenext',
            lib: ['esnext'],
            types: ['node'],
          },
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: entry.slice(2) || 'index',
        reportFolder: resolve('api'),
        reportTempFolder: resolve('.tmp/api'),
        // A type that is not exported still shapes those that are.
        includeForgottenExports: true,
      },
      messages: {
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  })
  const quiet = (message) => (message.handled = message.logLevel === 'info')
  if (!Extractor.invoke(config, { localBuild: update, messageCallback: quiet }).succeeded)
    process.exitCode = 1
}
if (process.exitCode)
  console.error('The public surface has changed. If that is meant, run `npm run api -- --update`.')
